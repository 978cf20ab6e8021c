//go:build !amd64 && !arm64

package kernel

func vectorSets() []*Set { return nil }

// Prefetch does nothing on this CPU.
func Prefetch([]byte) {}
