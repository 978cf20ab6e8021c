package mem

import (
	"fmt"
	"math"
	"strconv"
	"strings"
)

const units = "KMGTPE"

// Format writes a number of bytes for people, in powers of 1024.
func Format(bytes float64) string {
	if bytes < 1000 {
		return fmt.Sprintf("%.0f B", bytes)
	}
	unit := 0
	for bytes /= 1024; bytes >= 1000 && unit < len(units)-1; bytes /= 1024 {
		unit++
	}
	return fmt.Sprintf("%.3g %ciB", bytes, units[unit])
}

// Parse reads a size such as 512M, 1.5G or 2GiB. Units are powers of 1024, as in batch schedulers.
func Parse(text string) (int, error) {
	number := strings.ToUpper(strings.TrimSpace(text))
	number = strings.TrimSuffix(strings.TrimSuffix(number, "B"), "I")
	scale := 1.0
	if n := len(number); n > 0 && strings.Contains(units, number[n-1:]) {
		scale = math.Pow(1024, float64(1+strings.Index(units, number[n-1:])))
		number = strings.TrimSpace(number[:n-1])
	}
	value, err := strconv.ParseFloat(number, 64)
	if err != nil || !(value*scale >= 1 && value*scale < 1<<62) {
		return 0, fmt.Errorf("%q is not a size such as 512M or 2G", text)
	}
	return int(value * scale), nil
}
