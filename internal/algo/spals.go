package algo

import (
	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/sample"
)

// spals samples only the MTTKRP, and solves with the exact Gram matrix: Algorithm 1 of
// "SPALS: Fast Alternating Least Squares via Implicit Leverage Scores Sampling". The
// weight of a draw is the unbiased 1/(J·p), not the paper's misprint.
func spals() *Method {
	return &Method{
		Name: "spals", Summary: "the MTTKRP sampled by leverage and by fiber norm", Kind: model.KindCP, Spreads: true,
		own: []Setting{SettingBeta}, publishedStart: InitRandom, samples: leverageSamples, absoluteNoise: true,
		newSolver: cpMethod(func(r *run) rowChoice { return exactGram{drawnBy{sample.Mixture{X: r.x, Beta: r.Beta}}} }),
	}
}

type exactGram struct{ drawnBy }

func (c exactGram) equations(s *cpSolver, mode int, rhs linalg.Matrix, touched []bool) linalg.Matrix {
	c.drawnBy.equations(s, mode, rhs, touched)
	return linalg.HadamardOf(s.Grams, mode)
}
