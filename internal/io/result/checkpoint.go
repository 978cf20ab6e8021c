package result

import (
	"bufio"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"maps"
	"os"
	"slices"
	"unsafe"

	"tensorcp/internal/io/save"
	"tensorcp/internal/io/stream"
	"tensorcp/internal/linalg"
	"tensorcp/internal/linalg/kernel"
	"tensorcp/internal/mem"
	"tensorcp/internal/model"
	"tensorcp/internal/par"
	"tensorcp/internal/setting"
	"tensorcp/internal/tensor"
)

// The layout of a checkpoint is in docs/formats.md.
const (
	checkpointMagic   = "\x89TCK\r\n\x1a\n"
	checkpointVersion = 3
	checkpointFile    = "checkpoint"
	// previousCheckpoint names the checkpoint before the newest, which is kept in case the newest is damaged.
	previousCheckpoint = "checkpoint.previous"
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// Checkpoint is the content of a checkpoint file.
type Checkpoint struct {
	// Version is the format version of the file that was read.
	Version int
	// Run is the caller's own account of the run.
	Run json.RawMessage
	// Any of the Models may be nil.
	Models []model.Stored
	// Matrices are further matrices, by name.
	Matrices map[string]linalg.Matrix
}

// CheckpointHeader is all of a checkpoint but the numbers in its models and matrices.
type CheckpointHeader struct {
	Run      json.RawMessage        `json:"run"`
	Models   []*modelShape          `json:"models"`
	Matrices map[string]matrixShape `json:"matrices,omitempty"`
}

type matrixShape struct {
	Rows    int `json:"rows"`
	Columns int `json:"columns"`
}

type modelShape struct {
	Kind    model.Kind `json:"kind"`
	Rows    []int      `json:"rows"`
	Columns []int      `json:"columns"`
	// Single says that the factors of a CP model are stored in single precision.
	Single bool `json:"single,omitempty"`
}

func (s *modelShape) coreCells() float64 {
	if s.Kind == model.KindCP {
		return float64(s.Columns[0])
	}
	return tensor.Cells(s.Columns)
}

// Header returns the checkpoint's header.
func (c *Checkpoint) Header() CheckpointHeader {
	header := CheckpointHeader{Run: c.Run, Models: make([]*modelShape, len(c.Models)), Matrices: map[string]matrixShape{}}
	for i, m := range c.Models {
		switch m := m.(type) {
		case *model.Single:
			rows := model.Dims(m)
			header.Models[i] = &modelShape{Kind: m.Kind(), Rows: rows, Columns: slices.Repeat([]int{len(m.Weights)}, len(rows)), Single: true}
		case model.Model:
			header.Models[i] = &modelShape{Kind: m.Kind(), Rows: model.Dims(m), Columns: model.Columns(m)}
		}
	}
	for name, m := range c.Matrices {
		header.Matrices[name] = matrixShape{m.Rows, m.Cols}
	}
	return header
}

// Blank returns the checkpoint of a format version that has this header, and in which every number is 0.
func (h *CheckpointHeader) Blank(version int) *Checkpoint {
	c := &Checkpoint{Version: version, Run: h.Run, Models: make([]model.Stored, len(h.Models)), Matrices: map[string]linalg.Matrix{}}
	for i, shape := range h.Models {
		if shape != nil && shape.Single {
			c.Models[i] = model.NewUnpadded(shape.Rows, shape.Columns[0])
		} else if shape != nil {
			factors := make([]linalg.Matrix, len(shape.Rows))
			for mode, rows := range shape.Rows {
				factors[mode] = linalg.New(rows, shape.Columns[mode])
			}
			c.Models[i] = model.New(shape.Kind, make([]float64, int(shape.coreCells())), factors)
		}
	}
	for name, shape := range h.Matrices {
		c.Matrices[name] = linalg.New(shape.Rows, shape.Columns)
	}
	return c
}

// Array is the memory of a matrix in either precision. Of each row's Stride bytes, the first Width bytes are stored.
type Array struct {
	Rows, Width, Stride int
	Data                []byte
}

func arrayOf[T kernel.Float](m linalg.Of[T]) Array {
	size := int(unsafe.Sizeof(T(0)))
	return Array{Rows: m.Rows, Width: size * m.Cols, Stride: size * m.Stride, Data: mem.Bytes(m.Data)}
}

func (a Array) row(i int) []byte { return a.Data[i*a.Stride:][:a.Width] }

// Arrays lists the numbers of the checkpoint in the order of its file. The list shares the checkpoint's memory.
func (c *Checkpoint) Arrays() (arrays []Array) {
	for _, m := range c.Models {
		switch m := m.(type) {
		case *model.Single:
			arrays = appendArrays(arrays, m.Weights, m.Factors)
		case model.Model:
			core, factors := m.Parts()
			arrays = appendArrays(arrays, core, factors)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(c.Matrices)) {
		arrays = append(arrays, arrayOf(c.Matrices[name]))
	}
	return arrays
}

func appendArrays[T kernel.Float](arrays []Array, core []float64, factors []linalg.Of[T]) []Array {
	arrays = append(arrays, arrayOf(linalg.Matrix{Rows: 1, Cols: len(core), Stride: len(core), Data: core}))
	for _, factor := range factors {
		arrays = append(arrays, arrayOf(factor))
	}
	return arrays
}

// SaveCheckpoint writes a checkpoint atomically.
func (f *Folder) SaveCheckpoint(p *par.Pool, c Checkpoint) error {
	text, err := json.Marshal(c.Header())
	if err != nil {
		return err
	}
	out, err := save.CreateOwn(f.File(checkpointFile))
	if err != nil {
		return err
	}
	defer out.Discard()
	if err := writeCheckpoint(p, out, text, c.Arrays()); err != nil {
		return err
	}
	if err := out.Seal(); err != nil {
		return err
	}
	_ = os.Rename(f.File(checkpointFile), f.File(previousCheckpoint)) // there may be none
	err = out.Publish()
	save.SyncFolder(f.Path)
	return err
}

func writeCheckpoint(p *par.Pool, out *save.Output, header []byte, arrays []Array) error {
	checksum := crc32.New(castagnoli)
	out.Tee(checksum)
	start := binary.LittleEndian.AppendUint32([]byte(checkpointMagic), checkpointVersion)
	start = binary.LittleEndian.AppendUint32(start, uint32(len(header)))
	if _, err := out.Write(append(start, header...)); err != nil {
		return err
	}
	for _, array := range arrays {
		if err := writeRawRows(p, out, array); err != nil {
			return err
		}
	}
	_, err := out.Write(binary.LittleEndian.AppendUint32(nil, checksum.Sum32()))
	return err
}

// RemoveCheckpoints deletes the checkpoints of a run that is over.
func (f *Folder) RemoveCheckpoints() error {
	return errors.Join(save.RemoveIfThere(f.File(previousCheckpoint)), save.RemoveIfThere(f.File(checkpointFile)))
}

// LoadCheckpoint returns the newest whole checkpoint in a folder, or nil if there is none.
func LoadCheckpoint(folder string, notice func(string)) (*Checkpoint, error) {
	var damage error
	for _, name := range []string{checkpointFile, previousCheckpoint} {
		path := (&Folder{Path: folder}).File(name)
		if !stream.IsRegular(path) {
			continue
		}
		c, err := readCheckpoint(path)
		if err == nil && damage != nil {
			notice(fmt.Sprintf("%v; going on from the one before it", damage))
		}
		if err == nil || errors.Is(err, errNewerCheckpoint) {
			return c, err
		}
		if damage == nil {
			damage = fmt.Errorf("the checkpoint %s is damaged (%w)", path, stream.PlainError(err))
		}
	}
	if damage != nil {
		return nil, fmt.Errorf(
			"%w; the folder is untouched; pass %s in place of %s to start again, with %s and the folder to start from its result",
			damage, setting.Force, setting.Resume, setting.Init)
	}
	return nil, nil
}

var errNewerCheckpoint = errors.New("the checkpoint is of a later format version, which needs a newer tensorcp")

func readCheckpoint(path string) (*Checkpoint, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	info, err := file.Stat()
	if err != nil {
		return nil, err
	}
	return decodeCheckpoint(file, int(info.Size()))
}

// decodeCheckpoint checks the whole file before it believes any of it.
func decodeCheckpoint(file io.ReaderAt, size int) (*Checkpoint, error) {
	var start [16]byte
	var end [4]byte
	checksum := crc32.New(castagnoli)
	body := int64(size - len(end))
	if size < len(start)+len(end) {
		return nil, errors.New("it is cut off")
	}
	if _, err := io.Copy(checksum, io.NewSectionReader(file, 0, body)); err != nil {
		return nil, err
	}
	r := bufio.NewReaderSize(io.NewSectionReader(file, 0, body), stream.ChunkBytes)
	if _, err := file.ReadAt(end[:], body); err != nil || stream.ReadFull(r, start[:]) != nil || string(start[:8]) != checkpointMagic ||
		binary.LittleEndian.Uint32(end[:]) != checksum.Sum32() {
		return nil, errors.New("it fails its checksum")
	}
	version := int(binary.LittleEndian.Uint32(start[8:]))
	if version > checkpointVersion {
		return nil, errNewerCheckpoint
	}
	text := make([]byte, min(size, int(binary.LittleEndian.Uint32(start[12:]))))
	var header CheckpointHeader
	if stream.ReadFull(r, text) != nil || json.Unmarshal(text, &header) != nil || !header.fills(int(body)-len(start)-len(text)) {
		return nil, errors.New("its header makes no sense")
	}
	c := header.Blank(version)
	for _, array := range c.Arrays() {
		for i := range array.Rows {
			if err := stream.ReadFull(r, array.row(i)); err != nil {
				return nil, err
			}
		}
	}
	return c, nil
}

// fills reports whether the models and the matrices are well formed, and take exactly that number of bytes.
func (h *CheckpointHeader) fills(bytes int) bool {
	numbers := 0.0
	for _, shape := range h.Models {
		if shape == nil {
			continue
		}
		if tensor.CheckSizes(shape.Rows) != nil || tensor.CheckSizes(shape.Columns) != nil || len(shape.Rows) != len(shape.Columns) {
			return false
		}
		numbers += shape.coreCells()
		for mode, rows := range shape.Rows {
			entries := float64(rows) * float64(shape.Columns[mode])
			if shape.Single {
				entries /= 2
			}
			numbers += entries
			if isCP := shape.Kind == model.KindCP; isCP && shape.Columns[mode] != shape.Columns[0] || !isCP && shape.Single {
				return false
			}
		}
	}
	for _, shape := range h.Matrices {
		if shape.Rows < 1 || shape.Columns < 1 {
			return false
		}
		numbers += float64(shape.Rows) * float64(shape.Columns)
	}
	return 8*numbers == float64(bytes)
}
