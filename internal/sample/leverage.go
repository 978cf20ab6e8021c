package sample

// Leverage is the leverage scores of the rows of one factor.
type Leverage struct {
	// Shares are the scores divided by their sum, Rank, so a distribution.
	Shares []float64
	Rank   float64
	table  alias
}

// Leverage returns the scores of a factor, which are kept until it changes.
func (f *Factors) Leverage(mode int) *Leverage {
	if f.leverage[mode] != nil {
		return f.leverage[mode]
	}
	inverse, _ := f.PseudoInverse(f.Grams[mode])
	l := &Leverage{Shares: f.forms(mode, inverse)}
	for _, score := range l.Shares {
		l.Rank += score
	}
	for i, score := range l.Shares {
		l.Shares[i] = score / l.Rank
		if l.Rank == 0 {
			l.Shares[i] = 1 / float64(len(l.Shares))
		}
	}
	l.table = newAlias(l.Shares)
	f.leverage[mode] = l
	return l
}
