package algo

import (
	"fmt"

	"tensorcp/internal/algo/cp"
	"tensorcp/internal/algo/initial"
	"tensorcp/internal/linalg"
	"tensorcp/internal/linalg/kernel"
	"tensorcp/internal/model"
	"tensorcp/internal/setting"
	"tensorcp/internal/tensor"
)

// leastBytesToNarrow is the size of the factors in double precision from which a run may store them in single precision.
const leastBytesToNarrow = 32 << 20

// needsAllModes names the option for which a run reads the fibers of every mode, as the user would say it, or returns "".
func (o *Options) needsAllModes() string {
	switch method := Lookup(o.Method); {
	case o.Method != Auto && (method.Sampled() || method.Kind == model.KindTucker):
		return setting.Method.With(o.Method)
	case initial.ReadsFibers(o.Init):
		return setting.Init.With(o.Init)
	}
	return ""
}

// checkIndex refuses a compact index for a run that reads the fibers of every mode.
func (o *Options) checkIndex() error {
	if cause := o.needsAllModes(); cause != "" && o.Index == tensor.IndexCompact {
		return setting.Errorf("%s reads the fibers of every mode, which %s does not give; use %s", cause,
			setting.Index.With(string(tensor.IndexCompact)), setting.Index.With(string(tensor.IndexAuto)))
	}
	return nil
}

// Indexes lists the kinds of index that a run can use on a sparse tensor of this shape, the better kind first. The list depends on
// neither the machine nor the tensor's file. reason says why the list has only one kind, as the user would say it.
func Indexes(options Options, shape *tensor.Shape) (kinds []tensor.Index, reason string, err error) {
	s, err := newSetup(options, shape, tensor.IndexAll, "", 1)
	switch {
	case err != nil:
		return nil, "", err
	case options.needsAllModes() != "":
		return []tensor.Index{tensor.IndexAll}, options.needsAllModes(), nil
	case options.Index != tensor.IndexAuto:
		return []tensor.Index{options.Index}, setting.Index.With(string(options.Index)), nil
	case s.method.Sampled() || shape.MostlyFull() || shape.Incomplete() || suitsTrees(shape):
		// With missing cells, a round reads the slices of each mode, which a compact index must sort out anew each time.
		return []tensor.Index{tensor.IndexAll, tensor.IndexCompact}, "", nil
	}
	return []tensor.Index{tensor.IndexCompact, tensor.IndexAll}, "", nil
}

// suitsTrees reports whether exact rounds are clearly faster on CSF trees than on a compact index. If the modes are short and a fair
// share of the cells is stored, every tree has long fibers and the factors stay in the cache. A round then costs by its number of
// passes, and the trees need only one pass for two modes.
func suitsTrees(shape *tensor.Shape) bool {
	const mostRows, leastDensity = 1 << 13, 1e-3
	return shape.TotalRows() <= mostRows && float64(shape.NNZ) >= leastDensity*tensor.Cells(shape.Rows)
}

// storesSingle reports whether the run keeps its factors in single precision. That needs exact rounds of ordinary least squares, and
// is worth its rounding only if the factors are large. The values may still turn out to span too wide a range for it.
func (s *setup) storesSingle() bool {
	width := s.Rank[0] + s.spare()
	wanted := s.Precision == linalg.Single || s.Precision == linalg.Auto && !s.Plain
	return wanted && s.index == tensor.IndexCompact && s.ordinary && s.Constraints.TiedModes() == nil && cp.SuitsSingle(s.shape) && width > kernel.Line &&
		linalg.Bytes(float64(s.shape.TotalRows()), float64(width)) >= leastBytesToNarrow
}

func (s *setup) compactChoice() string {
	return fmt.Sprintf("auto chose als, since sampled rounds need %s", setting.Index.With(string(tensor.IndexAll)))
}
