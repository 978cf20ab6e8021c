package job

import (
	"encoding/json"

	"tensorcp/internal/cluster"
	"tensorcp/internal/io/result"
	"tensorcp/internal/linalg"
	"tensorcp/internal/mem"
	"tensorcp/internal/model"
)

// outline is what a folder holds of an earlier run, but for the factors.
type outline struct {
	// Done is the record of a finished run, and Run the account in a checkpoint. At most one is set.
	Done, Run []byte
	Version   int
	Models    []modelOutline
}

// modelOutline has no kind if there is no model.
type modelOutline struct {
	Kind          model.Kind
	Core          []float64
	Rows, Columns []int
}

// shareEarlier gives every process what the first has found, since the others may not see its disk.
func (j *Job) shareEarlier() (err error) {
	group := j.host.Group
	if group.Size() == 1 {
		return nil
	}
	shared := cluster.Share(group, j.outline())[0]
	switch {
	case group.Rank() == 0:
	case shared.Done != nil:
		j.done, err = decodeRecord(shared.Done, j.path)
	case shared.Run != nil:
		j.earlier, err = decodeCheckpoint(shared.blankCheckpoint(), j.path, j.settings.modelOptions())
	}
	if err := cluster.Agree(group, err); err != nil || j.checkpoint == nil {
		return err
	}
	for _, m := range j.checkpoint.Models {
		if m == nil {
			continue
		}
		_, factors := m.Parts()
		for _, factor := range factors {
			cluster.Broadcast(group, mem.Bytes(factor.Data))
		}
	}
	return nil
}

func (e earlier) outline() (o outline) {
	if e.done != nil {
		o.Done, _ = json.Marshal(e.done) // it was read from JSON
	}
	if e.checkpoint == nil {
		return o
	}
	o.Run = e.checkpoint.Run
	o.Version = e.checkpoint.Version
	o.Models = make([]modelOutline, len(e.checkpoint.Models))
	for i, m := range e.checkpoint.Models {
		if m != nil {
			core, _ := m.Parts()
			o.Models[i] = modelOutline{Kind: m.Kind(), Core: core, Rows: model.Dims(m), Columns: model.Columns(m)}
		}
	}
	return o
}

// blankCheckpoint has factors of zeros.
func (o outline) blankCheckpoint() *result.Checkpoint {
	c := &result.Checkpoint{Version: o.Version, Run: o.Run, Models: make([]model.Model, len(o.Models))}
	for i, m := range o.Models {
		if m.Kind == "" {
			continue
		}
		factors := make([]linalg.Matrix, len(m.Rows))
		for mode, rows := range m.Rows {
			factors[mode] = linalg.New(rows, m.Columns[mode])
		}
		c.Models[i] = model.New(m.Kind, m.Core, factors)
	}
	return c
}
