package algo

import (
	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/sample"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/dense"
)

// cprandMix draws rows uniformly after a random orthogonal transform of every mode has
// evened out their leverage: Algorithm 4 of "A Practical Randomized CP Tensor
// Decomposition", with the real Hartley transform for the FFT. The factors stay
// unmixed, so that constraints and fit checks see the tensor itself.
func cprandMix() *Method {
	return &Method{
		Name: "cprand-mix", Summary: "rows drawn uniformly after mixing; makes the tensor dense", Kind: model.KindCP,
		publishedStart: InitRandom, samples: uniformSamples, skipsOpening: true, densifies: true,
		newSolver: cpMethod(newMixed),
	}
}

type mixed struct {
	x      *dense.Tensor
	mixers []*sample.Mixer
}

func newMixed(r *run) rowChoice {
	m := &mixed{x: dense.From(r.Pool, r.local())}
	for mode, rows := range r.x.Shape().Rows {
		m.mixers = append(m.mixers, sample.NewMixer(r.Pool, rows, r.key.For("mix").At(mode)))
		m.mixers[mode].MixMode(m.x, mode)
	}
	return m
}

func (m *mixed) equations(s *cpSolver, mode int, rhs linalg.Matrix, touched []bool) linalg.Matrix {
	others := sample.Others(s.Matrices, mode)
	for k, other := range tensor.Others(len(m.mixers), mode) {
		others[k] = others[k].Clone()
		m.mixers[other].Mix(others[k])
	}
	gram := s.sketch(m.x, others, mode, s.draw(sample.Uniform{}, mode), rhs, touched)
	m.mixers[mode].Unmix(rhs)
	return gram
}
