package mem

// Limit is a bound on the memory that the process may take. Bytes is 0 if no bound is known, and Source names the
// origin of the bound for messages.
type Limit struct {
	Bytes  int
	Source string
}

// Lower returns the tighter of l and the limit of the given bytes and source. It ignores bytes that are not positive.
func (l Limit) Lower(bytes int, source string) Limit {
	if bytes > 0 && (l.Bytes == 0 || bytes < l.Bytes) {
		return Limit{Bytes: bytes, Source: source}
	}
	return l
}
