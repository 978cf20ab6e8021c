// Package softmax fits a CP model whose values give, within each fiber of a target mode, probabilities in proportion to their exponentials.
// It follows "Canonical Tensor Decomposition for Knowledge Base Completion": stochastic gradients with Adagrad, and a penalty on the cubes of
// the entries of the rows that each nonzero touches. Unlike that paper, a nonzero competes only with a sample of rivals (rivals.go), and
// the penalty and the number of passes are chosen on nonzeros that the run holds out (search.go).
//
// Every step changes all the factors at once, so this loss has its own step.Solver, and is its own evaluate.Objective.
package softmax

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"tensorcp/internal/algo/converge"
	"tensorcp/internal/algo/evaluate"
	"tensorcp/internal/algo/step"
	"tensorcp/internal/linalg"
	"tensorcp/internal/mem"
	"tensorcp/internal/model"
	"tensorcp/internal/par"
	"tensorcp/internal/rng"
	"tensorcp/internal/tensor"
)

const (
	// A batch shares rivalCount rivals, and Adagrad has the learningRate.
	rivalCount, learningRate = 256, 0.25
	// A pass has about stepsPerPass batches, of leastBatch to mostBatch nonzeros.
	stepsPerPass, leastBatch, mostBatch = 512, 2 * chunkSize, 64 * chunkSize
	// A round has at least leastPasses and leastSteps, and evaluates at least as many cells as a validation does.
	leastPasses, leastSteps = 2, 200
	// The sums of the squared gradients begin at firstSquares.
	firstSquares = 1e-20
	// At order 3, the entries of a start have the standard deviation startSize.
	startSize = 0.05
)

// Matrices is how many matrices of each factor's size a run holds in single precision: the factor and Adagrad's sums, the saved copy of each,
// and the factor of the best model.
const Matrices = 5

// Config is what a solver works with.
type Config struct {
	*Data
	Key  rng.Key
	Rank int
	// FactorIndices has, for each mode, the number of its factor. Modes that have the same number are tied.
	FactorIndices []int
	// Reciprocal is nil, or has the two modes, counted from 0, that are exchanged in the second half of the remaining mode.
	Reciprocal []int
	// NeverEnds repeats the last finishing round until the limit on rounds. A tolerance of 0 asks for that.
	NeverEnds bool
}

// Solver makes the rounds, each of which is one or more passes over the nonzeros.
type Solver struct {
	Config
	search
	factors []matrix
	// squares has Adagrad's sums for each factor, and saved has the factors and then the sums after the best stage of the search.
	// Each of their elements holds two float32, since checkpoints store float64.
	squares, saved []linalg.Matrix
	// weights has the weight of each nonzero, which is 0 while the nonzero is held out. meanValue is the value that has the weight 1.
	weights   []float32
	meanValue float64
	others    []int

	rivals            *rivals
	validation        validation
	batch             *batch
	batchSize, passes int
	rate              float32
	variables         step.Variables
}

// NewSolver takes over the factors of start, whose weights are 1.
func NewSolver(c Config, start *model.Single) *Solver {
	s := &Solver{Config: c, others: tensor.Others(len(c.Index), c.Mode), weights: make([]float32, c.Len()), search: newSearch(len(c.Index), c.density())}
	s.variables = step.Variables{step.Value("softmax search", &s.search)}
	factors := slices.Max(c.FactorIndices) + 1
	s.squares, s.saved = make([]linalg.Matrix, factors), make([]linalg.Matrix, 2*factors)
	for index := range factors {
		factor := linalg.Moved[float32](c.Engine, start.Factors[slices.Index(c.FactorIndices, index)], c.Rank)
		s.factors = append(s.factors, factor)
		for name, m := range map[string]*linalg.Matrix{"squares": &s.squares[index], "saved factor": &s.saved[index], "saved squares": &s.saved[factors+index]} {
			*m = linalg.New(factor.Rows, factor.Stride/2)
			s.variables = append(s.variables, step.Matrix(fmt.Sprint(name, " ", index+1), m))
		}
		for i, squares := 0, inSingle(s.squares[index]); i < len(squares); i++ {
			squares[i] = firstSquares
		}
	}
	sums, count := make([]float64, c.shape.Rows[c.Mode]), 0.0
	for i, x := range c.Value {
		if x > 0 {
			sums[c.Index[c.Mode][i]] += x
			s.meanValue, count = s.meanValue+x, count+1
		}
	}
	s.meanValue /= count
	s.rivals, s.validation = newRivals(sums, rivalCount), s.newValidation()
	s.batchSize = max(leastBatch, min(mostBatch, c.Len()/stepsPerPass/chunkSize*chunkSize))
	s.passes = max(leastPasses, par.CeilDiv(leastSteps, par.CeilDiv(c.Len(), s.batchSize)), s.validation.queries.Len()*len(sums)/(c.Len()*s.rivals.count))
	s.batch = s.newBatch()
	return s
}

// inSingle returns the memory of a matrix as float32.
func inSingle(m linalg.Matrix) []float32 { return mem.View[float32](mem.Bytes(m.Data)) }

func (s *Solver) factorOf(mode int) matrix { return s.factors[s.FactorIndices[mode]] }

// Round implements step.Solver.
func (s *Solver) Round(ctx context.Context, p step.Plan) (step.Outcome, error) {
	for i, x := range s.Value {
		s.weights[i] = float32(max(0, x) / s.meanValue)
	}
	for i := 0; s.validation.isHeld && !s.IsFinishing && i < len(s.validation.positions); i++ {
		s.weights[s.validation.positions[i]] = 0
	}
	s.rate = float32(learningRate * s.rateShare())
	for pass := range s.passes {
		if err := s.pass(ctx, p.Key(s.Key, pass)); err != nil {
			return step.Outcome{}, err
		}
	}
	if s.IsFinishing {
		s.Age++
	} else {
		s.follow(s.observe(s.validate(s.State().InDouble(s.Engine)), len(s.validation.positions)))
	}
	return step.Outcome{Precision: linalg.Single, Finished: s.isFinished() && !s.NeverEnds}, nil
}

// follow saves the factors and Adagrad's sums, or goes back to the saved ones.
func (s *Solver) follow(v verdict) {
	for index, factor := range s.factors {
		for i, present := range [][]float32{factor.Data, inSingle(s.squares[index])} {
			switch saved := inSingle(s.saved[i*len(s.factors)+index]); v {
			case isBest:
				copy(saved, present)
			case goesBack:
				copy(present, saved)
			}
		}
	}
}

// pass takes each nonzero once, in a random order.
func (s *Solver) pass(ctx context.Context, key rng.Key) error {
	stream, order := key.Stream(), key.For("order").Permutation(s.Len())
	s.rivals.shuffle(key.For("rivals"))
	for lo := 0; lo < s.Len() && ctx.Err() == nil; lo += s.batchSize {
		const margin = 1e-3 // keeps the rounding of the probabilities from drawing a row twice
		s.batch.step(min(s.batchSize, s.Len()-lo), func(i int) int { return order.At(lo + i) }, margin+(1-2*margin)*stream.Float64())
	}
	return ctx.Err()
}

// Observe implements step.Solver.
func (*Solver) Observe(converge.Trend) bool { return false }

// Variables implements step.Solver.
func (s *Solver) Variables() step.Variables { return s.variables }

// State implements step.Solver.
func (s *Solver) State() model.Stored {
	m := &model.Single{Weights: slices.Repeat([]float64{1}, s.Rank)}
	for mode := range s.FactorIndices {
		m.Factors = append(m.Factors, s.factorOf(mode))
	}
	return m
}

// Answer implements step.Solver.
func (s *Solver) Answer() *evaluate.Measured { return &evaluate.Measured{Model: s.State()} }

// Check implements evaluate.Objective. The score is the mean reciprocal rank of the nonzeros that the run has held out.
func (s *Solver) Check(c *evaluate.Measured, _ bool) evaluate.Reading {
	reading := s.Figures(c.Model.InDouble(s.Engine), inRounds)
	reading.Score, reading.Validation = s.score(), s.figures()
	return reading
}

// Estimates implements evaluate.Objective. Models are compared by their MRR, which is exact even where the fit is estimated.
func (*Solver) Estimates() bool { return false }

// Confirm implements evaluate.Objective.
func (s *Solver) Confirm(c *evaluate.Measured, _ evaluate.Reading) float64 { return s.Final(c).Fit }

// Final implements evaluate.Objective.
func (s *Solver) Final(c *evaluate.Measured) evaluate.Reading {
	reading := s.Figures(c.Model.InDouble(s.Engine), ForResults)
	reading.Validation = s.figures()
	return reading
}

func (s *Solver) figures() *evaluate.Validation {
	v := &evaluate.Validation{Penalty: cmp.Or(s.BestPenalty, s.Penalty), MRR: cmp.Or(s.Best, s.Last)}
	if s.validation.isHeld {
		v.Cells = len(s.validation.positions)
	}
	return v
}

// Start returns the model that the rounds begin from: small noise, with zeros in each row whose slice has no fitted nonzero.
// factorIndices is as in Config.
func (d *Data) Start(rank int, factorIndices []int, key rng.Key) *model.Single {
	start := &model.Single{Weights: slices.Repeat([]float64{1}, rank)}
	size := math.Pow(startSize, 3/float64(max(3, len(d.Index))))
	for mode, rows := range d.shape.Rows {
		factor, hasNonzero := linalg.NewOf[float32](rows, rank), make([]bool, rows)
		for other, index := range factorIndices {
			for i := 0; index == factorIndices[mode] && i < d.Len(); i++ {
				hasNonzero[d.Index[other][i]] = hasNonzero[d.Index[other][i]] || d.Value[i] > 0
			}
		}
		d.EachBlock(rows, func(_, lo, hi int) {
			stream := key.At(mode).At(lo).Stream()
			for row := lo; row < hi; row++ {
				for r := 0; hasNonzero[row] && r < rank; r++ {
					factor.Set(row, r, float32(size*stream.NormFloat64()))
				}
			}
		})
		start.Factors = append(start.Factors, factor)
	}
	return start
}
