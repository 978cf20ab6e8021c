package table

import (
	"fmt"
	"slices"

	"tensorcp/internal/io/format"
	"tensorcp/internal/io/label"
	"tensorcp/internal/io/lex"
	"tensorcp/internal/io/stream"
	"tensorcp/internal/par"
	"tensorcp/internal/setting"
)

// The number of a line in one of several files has the number of the file, counted from 0, above its lowest lineBits.
const lineBits = 40

// ReadFiles reads the rows of several files as one table. Each file has its own header and separator. Unless stack is the zero value,
// it is a further mode, the first, whose slices are the files.
func ReadFiles(p *par.Pool, paths []string, spec Spec, stack label.List, o *format.Options) (*Table, error) {
	spec.stack = stack
	r := &reader{Spec: spec, pool: p, options: o, paths: paths}
	all := &files{reader: r, paths: paths, noticed: map[string]bool{}}
	r.notice = all.noticeOnce
	defer all.close()
	from, err := r.begin(all, all.openNext())
	if err != nil {
		return nil, err
	}
	t, err := r.readTable(from)
	if err != nil && !all.hasFailed {
		err = stream.InFile(stream.DescribeAll(paths), err)
	}
	return t, err
}

// where names a line in a message, with its file if the table has several.
func (r *reader) where(line int) string {
	if len(r.paths) <= 1 {
		return fmt.Sprint(r.lineWord, " ", line)
	}
	return fmt.Sprintf("%s %d of %s", r.lineWord, line&(1<<lineBits-1), stream.Describe(r.paths[line>>lineBits]))
}

// files is the source that reads the rows of some files, one file after another.
type files struct {
	reader *reader
	paths  []string
	// opened counts the files that have been opened. The last of them is in stream and in present, which are nil once all have been read.
	opened  int
	stream  *stream.Stream
	present source
	// noticed has the notices that have been given. hasFailed says that an error has been returned that names its file.
	noticed   map[string]bool
	hasFailed bool
}

// noticeOnce gives a notice about the present file, unless an earlier file has had the same notice.
func (f *files) noticeOnce(message string) {
	name := stream.DescribeAll(f.paths)
	if f.stream != nil {
		name = f.stream.Name
	}
	if !f.noticed[message] {
		f.noticed[message] = true
		f.reader.options.Notice(name + ": " + message)
	}
}

func (f *files) close() {
	if f.stream != nil {
		f.stream.Close()
	}
	f.stream, f.present = nil, nil
}

func (f *files) openNext() (err error) {
	r, before := f.reader, f.reader.plan
	if f.stream, err = stream.Open(f.paths[f.opened], r.options.Stdin); err != nil {
		return err
	}
	f.opened++
	f.stream.UseThreads(r.pool.Threads())
	f.stream.Context = r.options.Context
	f.present, err = r.open(f.stream)
	if err == nil && f.opened > 1 {
		err = f.compare(before, r.plan)
	}
	return f.stream.Wrap(err)
}

// compare checks that the columns of the present file, whose plan is now, mean the same as those of the file before it.
func (f *files) compare(before, now *plan) error {
	other := stream.Describe(f.paths[f.opened-2])
	if now.hasValueMode && !slices.Equal(now.valueLabels(), before.valueLabels()) {
		return fmt.Errorf("its value columns are %s, but those of %s are %s; list them by name in %s, or use %s, under which files may differ in their columns",
			listNames(now.valueLabels()), other, listNames(before.valueLabels()), setting.Value, setting.Stack)
	}
	for i, u := range now.uses {
		own, theirs := now.name(u.column), before.name(before.uses[i].column)
		switch {
		case own == "" || theirs == "" || findName([]string{own}, theirs) == 0:
		case findName(now.names, theirs) >= 0:
			return fmt.Errorf("its column %d is %s, but that of %s is %s; give the columns by name", u.column+1, lex.Quoted(own), other, lex.Quoted(theirs))
		default:
			f.noticeOnce(fmt.Sprintf("took its column %s as the same as %s", lex.Quoted(own), lex.Quoted(theirs)))
		}
	}
	return nil
}

func (f *files) next(p *par.Pool) (chunks []*rowChunk, err error) {
	for f.present != nil && err == nil {
		if chunks, err = f.present.next(p); err != nil || len(chunks) > 0 {
			err = f.stream.Wrap(err)
			break
		}
		f.present.reportSkipped(f.reader.notice)
		if f.close(); f.opened < len(f.paths) {
			err = f.openNext()
		}
	}
	for _, chunk := range chunks {
		chunk.first += (f.opened - 1) << lineBits
	}
	f.hasFailed = err != nil
	return chunks, err
}

func (f *files) fraction() float64 {
	if f.present == nil {
		return 1
	}
	return (float64(f.opened-1) + f.present.fraction()) / float64(len(f.paths))
}

func (*files) reportSkipped(func(string)) {}

// fileIndexer is the modeIndexer of the mode whose slices are the files.
type fileIndexer struct{ labels []string }

func (*fileIndexer) isOneToOne() bool { return true }

func (*fileIndexer) reopen(_ []string, indexOfID []uint32) []uint32 { return indexOfID }

func (*fileIndexer) assignIDs(_ int, dst []uint32, in *rowChunk, _ *column) {
	for row := range dst {
		dst[row] = uint32(in.first >> lineBits)
	}
}

func (a *fileIndexer) finalise(int, func(string)) (labels []string, indexOfID []uint32, err error) {
	for id := range a.labels {
		indexOfID = append(indexOfID, uint32(id))
	}
	return a.labels, indexOfID, nil
}
