package mem

// Limit is how much memory the process may still take, and what sets that.
type Limit struct {
	Bytes  int
	Source string
}

// Lower returns the tighter of l and another limit, which counts only if it is positive.
func (l Limit) Lower(bytes int, source string) Limit {
	if bytes > 0 && (l.Bytes == 0 || bytes < l.Bytes) {
		return Limit{Bytes: bytes, Source: source}
	}
	return l
}
