package loss

// softmax is −x·log p, where the probabilities p of a fiber's cells are ∝ exp(m). Given the sum n of the fiber, that is the Poisson
// loss of the rates n·p, up to a constant.
func softmax(scale, _ float64) Loss {
	l := poisson(scale, 0)
	l.Name, l.Title, l.Suits, l.Rates, l.Normalised = "softmax", "softmax", "ranking what is missing", false, true
	l.Refuses = refusesNegative(l.Name)
	// This marks the loss as a likelihood. Package softmax computes the figure Σ x·log p itself.
	l.LogLikelihood = func(value, _, _ float64) float64 { return -scale * value }
	return l
}
