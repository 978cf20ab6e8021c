package job

import (
	"encoding/json"
	"fmt"

	"tensorcp/internal/algo"
	"tensorcp/internal/algo/loss"
	"tensorcp/internal/algo/step"
	"tensorcp/internal/io/result"
	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
)

// oldRun has the keys of a run in a checkpoint of version 1 or 2 that version 3 has moved into the solver's own state.
type oldRun struct {
	// Progress also held the state of the search and the record of the draws.
	Progress json.RawMessage `json:"progress"`
	// Remembers says that the last model of the checkpoint is no model, but holds the solver's matrices.
	Remembers bool `json:"remembers"`
}

// migrate turns the state of a checkpoint of version 1 or 2 into the present one. It returns the number of
// models at the checkpoint's end that it has used up.
func migrate(c *result.Checkpoint, state *algo.State, name loss.Name) (used int, err error) {
	var run oldRun
	var progress struct {
		Search json.RawMessage `json:"search"`
	}
	var search struct {
		Active bool `json:"active"`
	}
	if err := json.Unmarshal(c.Run, &run); err != nil {
		return 0, err
	}
	if err := json.Unmarshal(run.Progress, &progress); err != nil {
		return 0, err
	}
	state.Solver = step.Snapshot{Values: map[string]json.RawMessage{"draws": run.Progress}, Matrices: map[string]linalg.Matrix{}}
	if progress.Search != nil {
		if err := json.Unmarshal(progress.Search, &search); err != nil {
			return 0, err
		}
		state.Searching = search.Active
		state.Solver.Values["search"] = progress.Search
	}

	// In version 1, exact rounds kept no best model. One that is there is the sampled model that they were about to begin from.
	if c.Version == 1 && state.Finishing && state.Best != nil {
		state.Current, state.Best = state.Best, nil
	}

	last, isModel := c.Models[len(c.Models)-1].(model.Model)
	if !run.Remembers || !isModel {
		return 0, nil
	}
	// A model of counts remembered its last solutions. A completion remembered its variances, with the noise in place of each weight.
	weights, matrices := last.Parts()
	prefix := "solutions "
	if !name.Loss().Rates {
		prefix = "variances "
		state.Solver.Values["noise"] = fmt.Append(nil, weights[0])
	}
	for mode, matrix := range matrices {
		state.Solver.Matrices[fmt.Sprint(prefix, mode+1)] = matrix
	}
	return 1, nil
}
