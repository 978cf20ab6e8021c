package algo

import (
	"tensorcp/internal/algo/initial"
	"tensorcp/internal/model"
	"tensorcp/internal/setting"
)

// hosvd is the sequentially truncated HOSVD. It takes the modes in their own order, and its start is its result.
func hosvd() *Method {
	return &Method{
		Name: "hosvd", Summary: "sequentially truncated HOSVD, without iterating", Kind: model.KindTucker,
		publishedStart: initial.HOSVD, IsDirect: true, own: []setting.Name{setting.MaxError},
		newSolver: (*assembly).tuckerSolver,
	}
}
