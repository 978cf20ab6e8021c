package sweep

import (
	"fmt"
	"slices"

	"tensorcp/internal/algo/rank"
	"tensorcp/internal/dataset"
	"tensorcp/internal/io/label"
	"tensorcp/internal/model"
	"tensorcp/internal/rng"
	"tensorcp/internal/setting"
	"tensorcp/internal/tensor"
)

// Hazards are the features of a tensor that would mislead plain cross-validation.
type Hazards struct {
	// Outliers get their expected values in the folds.
	Outliers []rank.Outlier `json:"outliers,omitempty"`
	// Blocks is nil unless the noise is correlated along a mode. It then has the sizes of the blocks that the folds hold out.
	Blocks []int `json:"holdout_blocks,omitempty"`
	// tooShort lists the modes along which the blocks are too short to keep their neighbours from predicting them.
	tooShort []int
}

// findHazards looks at the residuals of the model of the highest rank.
func (s *Sweep) findHazards() (h Hazards, err error) {
	x, isWhole := s.X.Tensor.(tensor.Whole)
	if !isWhole {
		return h, nil
	}
	saved, err := s.readModel(RankFolder(s.Folder, s.highestRank()))
	if err != nil {
		return h, err
	}
	rest := model.AsCP(s.X.OfTensor(s.Engine, saved))
	if !s.loss.Odds && s.loss.Weight == nil { // no 0 or 1 is an outlier, and a reweighted loss allows for outliers itself
		h.Outliers, rest = rank.FindOutliers(s.Engine, x, rest, s.loss)
	}
	if !x.Shape().MostlyFull() {
		return h, nil // its cells have few neighbours
	}
	whole, stored := s.newFold(0, s.X), model.AsCP(model.Restrict(s.Engine, rest, x.Shape()))
	var blocks tensor.Blocks
	blocks, h.tooShort = rank.BlocksFor(s.Engine, x, stored, whole.Misfit(stored)/whole.misfitOfMean(), rng.Seed(s.Settings.Seed).For("neighbours"))
	if slices.Max(blocks[:]) > 1 || h.tooShort != nil {
		for _, size := range blocks[:x.Shape().Order()] {
			h.Blocks = append(h.Blocks, max(1, size))
		}
	}
	return h, nil
}

// fold returns the fold of that number, in which the hazards do no harm.
func (h Hazards) fold(number int, shape *tensor.Shape) dataset.Fold {
	fold := dataset.Fold{Share: foldShare, Number: number}
	copy(fold.Blocks[:], h.Blocks)
	if h.Outliers != nil {
		fold.Added = tensor.NewBatch(shape.Order(), len(h.Outliers))
	}
	for i, outlier := range h.Outliers {
		for mode, index := range outlier.Index {
			fold.Added.Index[mode][i] = uint32(index - 1)
		}
		fold.Added.Value[i] = outlier.Expected/shape.Scale - outlier.Value/shape.Scale
	}
	return fold
}

// describe returns the sentences that follow a sweep's reason. handled says that the ranks were compared on folds that heed the hazards.
func (h Hazards) describe(labels []label.List, handled bool) (text string) {
	const mostNamed = 3
	for _, outlier := range h.Outliers[:min(mostNamed, len(h.Outliers))] {
		text += fmt.Sprintf(" The cell %s is an outlier: it is %.4g, where the other cells suggest %.3g.",
			label.NameCell(outlier.Index, labels), outlier.Value, outlier.Expected)
	}
	if more := len(h.Outliers) - mostNamed; more > 0 {
		text += fmt.Sprintf(" There are %d more outliers.", more)
	}
	if h.Outliers != nil && handled {
		text += " The ranks were compared without outliers, but a saved model may spend a component on one; mend such a cell, or mark it as missing."
	}
	if h.Blocks != nil {
		text += " Neighbouring cells have correlated noise, as they do after smoothing."
	}
	if h.Blocks != nil && handled {
		text += fmt.Sprintf(" So cells were held out in blocks of %s.", tensor.JoinSizes(h.Blocks, " x "))
	}
	if h.tooShort != nil && handled {
		text += fmt.Sprintf(" The tensor is too small for blocks that are long enough in mode %s, so components that fit only noise "+
			"may still seem to predict, and the suggested rank may be too high.", tensor.JoinSizes(h.tooShort, " and "))
	}
	if text != "" && !handled {
		text += fmt.Sprintf(" This may have decided the verdict. Only a sweep that cross-validates allows for it, which needs memory for a copy of the tensor, and no %s.", setting.Holdout)
	}
	return text
}
