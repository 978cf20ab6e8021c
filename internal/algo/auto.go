package algo

import "tensorcp/internal/model"

func auto() *Method {
	return &Method{Name: "auto", Summary: "chosen from a cost model; may begin sampled and finish exact", Kind: model.KindCP, Spreads: true, samples: leverageSamples}
}

func (r *run) choose() *Method {
	if tune("AUTO", 0) == 1 {
		return arlsLev()
	}
	if tune("AUTO", 0) == 2 {
		return stsCP()
	}
	return als()
}

func (r *run) samplingHasPaid() bool { return r.SampledRounds >= int(tune("SWITCH", 20)) }
