package report

import (
	"fmt"
	"math"
	"strconv"
)

// Grouped writes a count with commas between thousands.
func Grouped(n int) string {
	digits := strconv.Itoa(n)
	for at := len(digits) - 3; at > 0; at -= 3 {
		digits = digits[:at] + "," + digits[at:]
	}
	return digits
}

// Percent formats a fraction as a percentage. It never rounds a small fraction to 0%, or a fraction that is clearly under 1 to 100%.
func Percent(share float64) string {
	const rounding = 1e-9
	switch size := math.Abs(100 * share); {
	case share == 0:
		return "0%"
	case size < 0.001:
		return "<0.001%"
	case size < 1:
		return fmt.Sprintf("%.2g%%", 100*share)
	case share > 0.999 && share < 1-rounding:
		return ">99.9%"
	case size < 9.95 || share > 0.99 && share <= 0.999:
		return fmt.Sprintf("%.1f%%", 100*share)
	case size >= 1e4:
		return fmt.Sprintf("%.2g%%", 100*share)
	}
	return fmt.Sprintf("%.0f%%", 100*share)
}

// Figure formats the entry's value with three decimal places or, if its magnitude is under 0.001, with two significant digits.
func (e Entry) Figure() string {
	if math.Abs(e.Value) < 0.001 {
		return fmt.Sprintf("%.1e", e.Value)
	}
	return fmt.Sprintf("%.3f", e.Value)
}
