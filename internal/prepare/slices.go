package prepare

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"tensorcp/internal/cluster"
	tio "tensorcp/internal/io"
	"tensorcp/internal/io/label"
	"tensorcp/internal/linalg"
	"tensorcp/internal/setting"
	"tensorcp/internal/tensor"
)

// selectSlices decides the status of every slice, and drops the slices that no later step needs.
func (r *run) selectSlices() error {
	own := r.ownSelections()
	r.inheritSelections()
	if err := r.applySelections(own); err != nil {
		return err
	}
	if err := r.findRareSlices(own.MinCount); err != nil {
		return err
	}
	if err := r.findNewSlices(); err != nil {
		return err
	}
	remaining := []status{isKept}
	if r.record.CLR != nil || r.record.Absent != nil {
		remaining = append(remaining, isRare)
	}
	if err := r.keepOnly(remaining...); err != nil {
		return err
	}
	if flags := (&Steps{Keep: r.record.Keep, Drop: r.record.Drop, MinCount: r.record.MinCount}).Flags(); flags != nil {
		return r.checkData(strings.Join(flags, " "))
	}
	return nil
}

var selections = []setting.Name{setting.Keep, setting.Drop, setting.MinCount}

// ownSelections returns the user's selections apart from those that the model has made. One config file may serve both the run and the
// later commands. Only a selection that is typed again applies to a free mode.
func (r *run) ownSelections() (own Steps) {
	lists, _ := r.names(false)
	for _, name := range selections {
		for _, text := range *r.Steps.Of(name) {
			s, err := label.ParseSelection(text, lists)
			if err != nil || !slices.Contains(*r.modelRecord.Of(name), text) || r.Typed[name] && r.modes[s.Mode].isFree() {
				*own.Of(name) = append(*own.Of(name), text)
			}
		}
		*r.record.Of(name) = slices.Clone(*own.Of(name))
	}
	return own
}

// inheritSelections extends the model's selections to the slices that are new. A range of numbers or of times may take those in.
func (r *run) inheritSelections() {
	if r.modelRecord.Modes == nil {
		return
	}
	lists, modes := r.names(true)
	kept := make([]map[int]bool, len(r.modes))
	for _, name := range selections {
		for _, text := range *r.modelRecord.Of(name) {
			s, err := label.ParseSelection(text, lists)
			mode := modes[s.Mode]
			f := r.modes[mode]
			if err != nil || f.isFree() {
				continue
			}
			*r.record.Of(name) = append(*r.record.Of(name), text)
			if name == setting.Keep && kept[mode] == nil {
				kept[mode] = map[int]bool{}
			}
			for _, i := range s.InRanges(f.labelsAt(linalg.Sequence(f.size)[f.modelSize:])) {
				switch name {
				case setting.Keep:
					kept[mode][f.modelSize+i] = true
				case setting.Drop:
					f.mark(f.modelSize+i, isDropped)
				}
			}
		}
	}
	for mode, f := range r.modes {
		for slice := f.modelSize; kept[mode] != nil && slice < f.size; slice++ {
			if !kept[mode][slice] {
				f.mark(slice, isDropped)
			}
		}
		if f.statuses != nil {
			r.Notice(fmt.Sprintf("keeping %d of the %d slices of %s, as the model's run did", len(f.with(isKept)), f.size, f.Title(mode)))
		}
	}
}

func (r *run) applySelections(own Steps) error {
	lists, _ := r.names(false)
	var sizes []int
	for _, f := range r.modes {
		sizes = append(sizes, f.size)
	}
	remaining, err := label.Select(own.Keep, own.Drop, lists, sizes, r.Notice)
	for mode, remain := range remaining {
		if remain == nil {
			continue
		}
		f := r.modes[mode]
		for slice := range f.size {
			if len(remain) > 0 && remain[0] == slice {
				remain = remain[1:]
			} else {
				f.mark(slice, isDropped)
			}
		}
		kept := len(f.with(isKept))
		if kept == 0 {
			return setting.Errorf("%s and %s leave none of the slices of %s that the model has", setting.Keep, setting.Drop, f.Title(mode))
		}
		r.Notice(fmt.Sprintf("kept %d of the %d slices of %s, and dropped %d", kept, f.size, f.Title(mode), f.size-kept))
	}
	return err
}

// findRareSlices marks the slices that have fewer nonzeros, as they were read, than the thresholds ask for.
// Such a slice is marked in the modes that its own mode is tied to as well.
func (r *run) findRareSlices(thresholds []string) error {
	lists, _ := r.names(false)
	for _, text := range thresholds {
		mode, number, err := label.CutMode(text, "MODE:N, such as 2:30", lists)
		if err != nil {
			return setting.Errorf("%s: %v", setting.MinCount, err)
		}
		least, err := strconv.Atoi(number)
		if err != nil || least < 0 {
			return setting.Errorf("%s: %q is not a number of nonzeros", setting.MinCount, number)
		}
		f, rare, tied := r.modes[mode], 0, []int{mode}
		if r.TiedWith != nil {
			tied = r.TiedWith(mode)
		}
		for slice, count := range r.countNonzeros(mode) {
			for _, other := range tied {
				if count < least && slice < r.modes[other].size && r.modes[other].mark(slice, isRare) && other == mode {
					rare++
				}
			}
		}
		kept := len(f.with(isKept))
		if kept == 0 {
			return fmt.Errorf("%s leaves no slice of %s", setting.MinCount.With(text), f.Title(mode))
		}
		r.Notice(fmt.Sprintf("%s dropped %d slices of %s, and kept %d", setting.MinCount.With(text), rare, f.Title(mode), kept))
	}
	return nil
}

// countNonzeros returns the number of nonzeros in each slice that r.modes lists for a mode.
func (r *run) countNonzeros(mode int) []int {
	f, own := r.modes[mode], make([]int, r.Source.Dims()[mode])
	r.Source.Visit(func(entries *tensor.Batch) {
		for i, slice := range entries.Index[mode] {
			if math.Abs(entries.Value[i]) > 0 {
				own[slice]++
			}
		}
	})
	counts := make([]int, f.size)
	for _, part := range cluster.Share(r.Source.Group(), own) {
		for slice, count := range part {
			if f.present != nil {
				slice = f.present[slice]
			}
			counts[slice] += count
		}
	}
	return counts
}

// findNewSlices marks the slices that the model lacks, where they are to be dropped. A centred log-ratio must not count them in its mean.
func (r *run) findNewSlices() error {
	drops := slices.Repeat([]bool{r.Model != nil && r.Model.DropsNew}, len(r.modes))
	err := r.eachMode(setting.CLR, func(mode int, _ string) error {
		drops[mode] = true
		return nil
	})
	for mode, f := range r.modes {
		for slice := f.modelSize; drops[mode] && !f.isFree() && slice < f.size; slice++ {
			f.mark(slice, isNew)
		}
		if f.statuses != nil && slices.Contains(f.statuses, isNew) {
			names := f.labelsOf(isNew)
			r.Notice(fmt.Sprintf("%s: left out %d slice(s) whose labels the model lacks: %s", f.Title(mode), len(names), label.FirstFew(names)))
		}
	}
	return err
}

func (r *run) dropRareSlices() error {
	if !slices.ContainsFunc(r.modes, func(f *modeSlices) bool { return slices.Contains(f.statuses, isRare) }) {
		return nil
	}
	if err := r.keepOnly(isKept); err != nil {
		return err
	}
	return r.checkData(setting.MinCount.String())
}

// keepOnly leaves the source with the slices that have one of the statuses, in the order in which r.modes lists them, and with their labels.
func (r *run) keepOnly(statuses ...status) error {
	dims, places := slices.Clone(r.Source.Dims()), make([][]uint32, len(r.modes))
	r.Source.Labels = slices.Clone(r.Source.Labels)
	for mode, f := range r.modes {
		r.Source.Labels[mode] = f.List
		if f.statuses == nil && f.present == nil {
			continue
		}
		remaining := f.with(statuses...)
		if f.present == nil {
			f.present = linalg.Sequence(f.size)
		}
		if !slices.Equal(remaining, f.present) {
			place := tio.PlacesOf(remaining, f.size)
			for _, slice := range f.present {
				places[mode] = append(places[mode], place[slice])
			}
		}
		f.present, dims[mode] = remaining, len(remaining)
		if len(remaining) < f.size {
			r.Source.Labels[mode].Names, r.Source.Labels[mode].Path = f.labelsAt(remaining), ""
		}
	}
	if !slices.ContainsFunc(places, func(place []uint32) bool { return place != nil }) {
		return nil
	}
	return r.Source.Select(r.Pool, dims, places)
}

// markLackingSlices deals with the slices that the model has and the file lacks. They are missing in an array, and empty in any other file.
func (r *run) markLackingSlices() error {
	for mode, f := range r.modes {
		set := &tio.CellSet{Projection: tensor.Project(r.Source.Dims(), mode)}
		var shown []int
		for _, slice := range f.lacking {
			if place, isPresent := slices.BinarySearch(f.present, slice); isPresent {
				set.Members = append(set.Members, place)
			}
			if f.status(slice) == isKept {
				shown = append(shown, slice)
			}
		}
		meaning := "empty"
		if r.Source.IsArray {
			meaning = "missing"
			if err := r.Source.MarkMissing(r.Pool, set); err != nil {
				return err
			}
		}
		if shown != nil {
			r.Notice(fmt.Sprintf("%s: the model has %d slice(s) that %s lacks, which are %s there: %s",
				f.Title(mode), len(shown), r.Source.Name(), meaning, label.FirstFew(f.labelsAt(shown))))
		}
	}
	return nil
}
