package kernel

// vectorSets asks nothing of the CPU: Go needs NEON on every arm64 one.
func vectorSets() []*Set { return []*Set{assemblyNEON.set("neon")} }
