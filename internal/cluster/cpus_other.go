//go:build !linux

package cluster

func allowedCPUs() []int { return nil }
