package algo

import (
	"tensorcp/internal/algo/cp"
	"tensorcp/internal/algo/initial"
	"tensorcp/internal/model"
	"tensorcp/internal/sample"
)

// cprandMix draws rows uniformly after a random orthogonal transform of every mode has
// evened out their leverage: Algorithm 4 of "A Practical Randomized CP Tensor
// Decomposition", with the real Hartley transform for the FFT. The factors stay
// unmixed, so that constraints and fit checks see the tensor itself.
func cprandMix() *Method {
	return &Method{
		Name: "cprand-mix", Summary: "rows drawn uniformly after mixing; makes the tensor dense", Kind: model.KindCP,
		publishedStart: initial.Random, samples: uniformSamples, skipsOpening: true, densifies: true,
		newSolver: cpMethod(func(*assembly) cp.RowChoice { return cp.RowChoice{Sampler: sample.Uniform{}, Mixes: true} }),
	}
}
