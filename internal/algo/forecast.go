package algo

import (
	"math"
	"slices"

	"tensorcp/internal/algo/cp"
	"tensorcp/internal/algo/evaluate"
	"tensorcp/internal/algo/softmax"
	"tensorcp/internal/algo/tucker"
	"tensorcp/internal/linalg"
	"tensorcp/internal/linalg/kernel"
	"tensorcp/internal/model"
	"tensorcp/internal/par"
	"tensorcp/internal/rng"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/compact"
	"tensorcp/internal/tensor/csf"
	"tensorcp/internal/tensor/dense"
)

// Forecast is what a run would be, found without starting it.
type Forecast struct {
	// Method is the method that would run, and Samples is the most rows that it would draw for a solve.
	Method  string
	Samples int
	// Rounds is the limit on the rounds of a start.
	Rounds int
	// Bytes is the memory that the run needs beside the tensor. Of that, ModelBytes is for one model, DenseBytes is for a dense copy
	// of the tensor if the run makes one, and DrawBytes is for the greatest number of draws, which few runs come to.
	Bytes, ModelBytes, DenseBytes, DrawBytes float64
	// MethodDensifies says that the dense copy is made because of the method, and not because of the loss.
	MethodDensifies bool
	// ShareBytes is what each process of a distributed run needs beside Bytes, for its share of a whole MTTKRP and the shares that it receives.
	ShareBytes float64
}

// ForecastOn returns the forecast of a run on a tensor, or the reason why its options do not suit the tensor.
func ForecastOn(p *par.Pool, x tensor.Tensor, options Options) (Forecast, error) {
	_, isSparse := x.(tensor.Sparse)
	if mayBeDouble := options.Precision == linalg.Auto && !options.Loss.Loss().Normalised; isSparse && mayBeDouble && spansWidely(p, x, rng.Seed(options.Seed)) {
		options.Precision = linalg.Double
	}
	return ForecastRun(p.Threads(), x.Shape(), tensor.IndexOf(x), options)
}

// ForecastRun is ForecastOn for a tensor that has not been indexed yet. It takes the values to suit single precision.
func ForecastRun(threads int, shape *tensor.Shape, index tensor.Index, options Options) (Forecast, error) {
	s, err := newSetup(options, shape, index, "", threads)
	if err != nil {
		return Forecast{}, err
	}
	f := s.forecast(threads)
	if s.openingRounds() > 0 {
		f.Bytes = max(f.Bytes, s.easier().forecast(threads).Bytes)
	}
	return f, nil
}

func (s *setup) forecast(threads int) Forecast {
	shape, index := s.shape, s.index
	f := Forecast{Method: s.method.Name, Samples: s.mostSamples, Rounds: s.Iters, DrawBytes: float64(s.mostSamples * (64 + 8*shape.Order()))}
	written := 0.0
	for mode, rows := range shape.Rows {
		rank := float64(s.ranks[mode%len(s.ranks)])
		if s.method.Kind != model.KindTucker {
			rank = float64(s.Rank[0])
		}
		f.ModelBytes += linalg.Bytes(float64(rows), rank)
		written += linalg.Bytes(float64(shape.Dims[mode]), rank)
	}
	if s.needsDenseCopy(float64(shape.NNZ)) {
		f.DenseBytes, f.MethodDensifies = 8*tensor.Cells(shape.Rows), s.method.densifies
	}
	// The best model is kept beside the model of the rounds.
	rows, width := float64(shape.TotalRows()), slices.Max(s.Rank)+s.spare()
	f.Bytes = f.DenseBytes + f.DrawBytes + f.ModelBytes + linalg.Bytes(rows, float64(width))
	if s.storesSingle() {
		f.Bytes = singleBytes(rows, width) + 4*rows*float64(s.Rank[0])
	}
	if s.loss.Normalised {
		// The checks work on a copy of the model in double precision.
		f.Bytes = f.ModelBytes + softmax.Matrices*singleBytes(rows, s.Rank[0]) + softmax.DataBytes(shape)
	} else if s.method.Kind != model.KindTucker {
		f.Bytes += s.passBytes(threads) + s.solverBytes(threads)
	}
	if s.method.stateKind() == model.KindTucker {
		f.Bytes += s.tuckerBytes(threads)
	}
	// The memory of the rounds is free again when the best model is made ready to be written, in double precision and with its empty rows.
	f.Bytes = max(f.Bytes, written+linalg.MovingShare*f.ModelBytes)
	if index == tensor.IndexCompact {
		f.ShareBytes = 2 * linalg.Bytes(float64(slices.Max(shape.Rows)), float64(width))
	}
	if s.Start != nil {
		// A saved model is held as it was read, and again without its empty rows if it has any.
		if f.Bytes += written; written > f.ModelBytes {
			f.Bytes += f.ModelBytes
		}
	}
	return f
}

// singleBytes returns the memory of a matrix in single precision.
func singleBytes(rows float64, columns int) float64 {
	return 4 * rows * float64(kernel.PadOf[float32](columns))
}

// passBytes returns the workspace of the passes over the tensor in CP rounds.
func (s *setup) passBytes(threads int) (bytes float64) {
	shape, width := s.shape, s.Rank[0]+s.spare()
	rows := slices.Sorted(slices.Values(shape.Rows))
	longest, second := linalg.Bytes(float64(rows[len(rows)-1]), float64(width)), linalg.Bytes(float64(rows[len(rows)-2]), float64(width))
	rowBytes := int(min(math.MaxInt32, linalg.Bytes(1, float64(width))))
	isDense, samples := shape.MostlyFull() && !s.loss.Rates, s.method.Sampled() && !s.method.compresses
	inSingle := !isDense && (s.Precision == linalg.Single || s.Precision == linalg.Auto && s.singlePays())
	switch {
	case isDense:
		split := dense.Split(shape.Rows)
		bytes = longest + second/2 + linalg.Bytes(tensor.Cells(shape.Rows[:split])+tensor.Cells(shape.Rows[split:]), float64(width))
	case s.index == tensor.IndexCompact && s.loss.Rates:
		bytes = compact.PassBytes(shape, rowBytes, threads) + longest + second
	case s.index == tensor.IndexCompact && s.algorithm.SharesGram:
		bytes = compact.PassBytes(shape, rowBytes, threads)
	case s.index == tensor.IndexCompact:
		bytes = compact.SliceBytes(shape)
	case s.algorithm.SharesGram || s.loss.Rates:
		bytes = longest + second/2 + float64(csf.PairedPassBytes(shape, rowBytes, threads))
	default:
		bytes = longest
	}
	if inSingle && !s.storesSingle() {
		// The passes work on a copy of the factors.
		bytes += singleBytes(float64(shape.TotalRows()), width)
	}
	if samples {
		bytes += longest + linalg.Bytes(float64(min(s.mostSamples, cp.GroupRows)), float64(width))
	}
	if samples && !isDense {
		bytes += float64(csf.ScatterBytes(shape.NNZ, threads))
	}
	return bytes
}

// solverBytes returns the workspace of the CP solver itself.
func (s *setup) solverBytes(threads int) float64 {
	// A thread has scratchBlocks of rows, pruning holds pruningMatrices for each mode, and a holdout has classLists of sums by class.
	const scratchBlocks, pruningMatrices, classLists = 4, 20, 3
	width, order := float64(s.Rank[0]+s.spare()), float64(s.shape.Order())
	square, longest := linalg.Bytes(width, width), linalg.Bytes(float64(slices.Max(s.shape.Rows)), width)
	bytes := square*(8+2*order) + linalg.Bytes(float64(scratchBlocks*linalg.BlockRows*threads), width)
	switch {
	case !s.algorithm.SharesGram:
		// The term keeps two matrices of each factor's size. Splitting holds a factor at two widths, and a row's equations need squares.
		bytes += 2*linalg.Bytes(float64(s.shape.TotalRows()), width) + longest + square*float64(2*threads)
		if s.shape.Incomplete() && s.shape.MostlyFull() && !s.loss.Rates {
			bytes += evaluate.IndicatorBytes(s.shape, s.Rank[0])
		}
		if s.shape.Incomplete() {
			bytes += longest // measured: runs with missing cells hold about one more such matrix
		}
	case s.spare() > 0:
		bytes += square * pruningMatrices * order
	}
	if s.loss.Slopes != nil {
		// A gradient has two parts. A sample of the zeros is drawn from two copies of the factors.
		bytes += 2*longest + 2*linalg.Bytes(float64(s.shape.TotalRows()), width)
	}
	if s.shape.Holdout() != nil {
		bytes += classLists*tensor.Classes*linalg.Bytes(width+2, width) + longest
	}
	largestSum := 0.0
	for mode, factor := range s.factors {
		// A factor that is tied, or whose constraints act on columns, needs all its equations at once, and a copy of itself.
		rows, sums := float64(s.shape.Rows[mode]), factor.ActsOnColumns() || factor.IsTied()
		if sums && (s.algorithm.SharesGram || s.loss.Rates && !factor.ActsOnColumns()) {
			largestSum = max(largestSum, 3*linalg.Bytes(rows, width))
		} else if sums {
			largestSum = max(largestSum, (3+width)*linalg.Bytes(rows, width))
		}
	}
	if s.isParafac2() {
		// Beside W there are its equations, the Bᵢ and their best copy, their bases, the compressed slices, and the copies and duals of ADMM.
		perRow := 10.0
		if s.shape.Incomplete() {
			perRow += width
		}
		bytes += perRow * linalg.Bytes(float64(s.shape.Rows[factorW]), width)
	}
	for _, matrix := range s.Matrices {
		for _, part := range matrix.Parts() {
			// Both factors of a part may need all their equations at once. The matrix's own factor is kept with the best model too.
			perRow := 5.0
			if part.Shape().Incomplete() || s.shape.Incomplete() {
				perRow += width
			}
			bytes += perRow * linalg.Bytes(float64(part.Shape().TotalRows()), width)
		}
	}
	return bytes + largestSum
}

// bytesAtRanks returns the memory that a Tucker run would need beside its tensor if it had these ranks.
func (a *assembly) bytesAtRanks(ranks []int) float64 {
	s := *a.setup
	s.ranks, s.searchRanks = ranks, ranks
	return s.forecast(a.Threads()).Bytes
}

// tuckerBytes returns the workspace of Tucker rounds, or of their start if that is larger.
func (s *setup) tuckerBytes(threads int) float64 {
	const coreCopies, factorCopies = 4, 3
	rows, width := s.shape.Rows, widest(s.searchRanks)
	bytes := 8*tensor.Cells(s.searchRanks)*coreCopies + linalg.Bytes(float64(threads*linalg.BlockRows), min(width, float64(slices.Max(rows))))
	longest := 0.0
	for mode, count := range rows {
		longest = max(longest, linalg.Bytes(float64(count), float64(s.searchRanks[mode])))
		bytes += linalg.Bytes(float64(count), float64(s.searchRanks[mode]))
	}
	bytes += factorCopies * longest
	if s.method.Sampled() {
		// A solve has a few products with a row for each row of the sketch, and only TensorSketch stores its design matrix.
		const products = 6
		bytes += products*linalg.Bytes(float64(s.mostSamples), float64(linalg.Oversampled(slices.Max(s.searchRanks)))) + 8*linalg.Bytes(width, width)
		if s.method.Name == tuckerTS().Name {
			bytes += linalg.Bytes(float64(s.mostSamples), width)
		}
	}
	if s.shape.Incomplete() && s.shape.MostlyFull() {
		// The sums over the slices have a column for each pair of a factor's columns.
		bytes += longest*float64(slices.Max(s.ranks)+1)/2 + 8*linalg.PartialFloats
	}
	if s.shape.MostlyFull() || tucker.Densifies(s.shape) && (s.method.IsDirect || s.MaxError > 0) {
		return bytes + s.denseTuckerBytes()
	}
	return bytes + s.ttmcBytes()
}

// denseTuckerBytes returns the workspace of Tucker rounds on a dense array: the array multiplied in its first mode and in its second,
// and the partial sums of a Gram matrix.
func (s *setup) denseTuckerBytes() (bytes float64) {
	cells, largest := tensor.Cells(s.shape.Rows), 0.0
	for mode, rows := range s.shape.Rows {
		largest = max(largest, float64(s.searchRanks[mode])/float64(rows))
	}
	if !s.shape.MostlyFull() {
		bytes = 8 * cells
	}
	return bytes + 8*cells*largest*(1+largest) + 8*min(cells, linalg.PartialFloats)
}

// ttmcBytes returns the memory of the largest TTMc of a sparse tensor that the run forms. A TTMc has a row for each row of its mode, and
// a column for each combination of the other modes' columns. A sketched run forms only that of the shortest mode, for its fit.
func (s *setup) ttmcBytes() (bytes float64) {
	rows, last := s.shape.Rows, len(s.ranks)-1
	of := func(ranks []int, mode int, inSingle bool) float64 {
		leaf := ranks[(mode+last)%len(ranks)]
		runs := float64(rows[mode]) * tensor.Cells(ranks) / float64(ranks[mode]*leaf)
		if inSingle {
			return singleBytes(runs, leaf)
		}
		return linalg.Bytes(runs, float64(leaf))
	}
	for mode := range rows {
		// Rounds may go over to double precision once their search has ended.
		bytes = max(bytes, of(s.searchRanks, mode, s.singlePays() && s.Precision != linalg.Double), of(s.ranks, mode, false))
	}
	return bytes + of(s.ranks, s.shape.ShortestMode(), false)
}
