//go:build !linux

package mem

func adviseHuge([]byte) {}

func dropPages([]byte) {}
