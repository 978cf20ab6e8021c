package job

import (
	"encoding/json"

	"tensorcp/internal/cluster"
	"tensorcp/internal/io/result"
)

// outline is what a folder holds of an earlier run, without the numbers of its models. At most one of Done and Header is set.
type outline struct {
	// Done is the record of a finished run, and Header is the header of a checkpoint with that Version. Both are JSON.
	Done, Header []byte
	Version      int
}

// shareEarlier gives every process what the first process has found in the folder, since the others may not see its disk.
func (j *Job) shareEarlier() (err error) {
	group := j.host.Group
	if group.Size() == 1 {
		return nil
	}
	shared := cluster.Share(group, j.outline())[0]
	if shared.Header == nil {
		if shared.Done != nil && group.Rank() > 0 {
			j.done, err = decodeRecord(shared.Done, j.path)
		}
		return cluster.Agree(group, err)
	}
	checkpoint := j.checkpoint
	if group.Rank() > 0 {
		var header result.CheckpointHeader
		err = json.Unmarshal(shared.Header, &header)
		checkpoint = header.Blank(shared.Version)
	}
	if err := cluster.Agree(group, err); err != nil {
		return err
	}
	for _, array := range checkpoint.Arrays() {
		cluster.Broadcast(group, array.Data)
	}
	j.earlier, err = decodeCheckpoint(checkpoint, j.path, j.settings.modelOptions())
	return cluster.Agree(group, err)
}

func (e earlier) outline() (o outline) {
	// Marshal cannot fail on what has been read from JSON.
	if e.done != nil {
		o.Done, _ = json.Marshal(e.done)
	}
	if e.checkpoint != nil {
		o.Header, _ = json.Marshal(e.checkpoint.Header())
		o.Version = e.checkpoint.Version
	}
	return o
}
