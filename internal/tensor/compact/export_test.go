package compact

import (
	"slices"

	"tensorcp/internal/linalg"
)

// Paths names the special paths that the passes over a tensor take on an engine, so that a test can check that it reaches them.
func (x *Tensor) Paths(e linalg.Engine, rank int) (paths []string) {
	p := newPasses(x, e, e.Runs, e.Rows, true)
	p.Load([]linalg.Matrix{{Cols: rank}})
	note := func(name string, taken bool) {
		if taken && !slices.Contains(paths, name) {
			paths = append(paths, name)
		}
	}
	note("paired", p.canPair())
	note("reordered", !slices.IsSorted(x.Modes))
	for i, g := range p.groups[1:] {
		note("merged", g.merged())
		note("parts", len(g.parts) > 2)
		note("bands", len(p.bandings[1+i].bands) > 2)
		note("waves", p.bandings[1+i].wave < (len(g.parts)-1)*(len(p.bandings[1+i].bands)-1))
		for _, s := range x.Segments {
			note("split within a group", g.first < s.split && s.split < g.end)
		}
	}
	for i, s := range x.Segments {
		note("heavy slice", x.continues(i))
		note("own values", !s.coded())
	}
	return paths
}
