package algo

import (
	"tensorcp/internal/algo/initial"
	"tensorcp/internal/model"
	"tensorcp/internal/setting"
)

// hosvd is the sequentially truncated HOSVD. It is the start of hooi on a dense tensor, taken as the result.
func hosvd() *Method {
	return &Method{
		Name: "hosvd", Summary: "sequentially truncated HOSVD, in one pass", Kind: model.KindTucker,
		publishedStart: initial.HOSVD, IsDirect: true, own: []setting.Name{setting.MaxError},
		newSolver: (*assembly).tuckerSolver,
	}
}
