package kernel

// vectorSets needs no test of the CPU's features, because Go requires NEON on every arm64 CPU.
func vectorSets() []*Set { return []*Set{assemblyNEON.set("neon")} }
