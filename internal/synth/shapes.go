package synth

import (
	"slices"
	"strings"

	"tensorcp/internal/setting"
)

// shape has the figures of one large tensor from FROSTT or from the papers that use FROSTT.
type shape struct {
	name string
	dims []int
	nnz  int
	// fiberLength is about the mean number of nonzeros in a non-empty fiber of the last mode.
	fiberLength float64
	// Below minScale, either the nonzeros are too few to give each slice of the first mode a fiber, or the scaled modes are too short
	// to hold them. Above maxScale, an index would overflow, or the parts would be too large or too many to keep the memory small.
	minScale, maxScale float64
}

var shapes = []shape{
	{"amazon", []int{4_821_207, 1_774_269, 1_805_187}, 1_741_809_018, 55, 1e-4, 10},
	{"darpa", []int{22_476, 22_476, 23_776_223}, 28_436_033, 300, 0.3, 100},
	{"delicious", []int{532_924, 17_262_471, 2_480_308, 1_443}, 140_126_181, 1, 1e-4, 100},
	{"enron", []int{6_066, 5_699, 244_268, 1_176}, 54_202_099, 2, 1e-3, 10},
	{"fb-m", []int{23_344_784, 23_344_784, 166}, 99_546_551, 1, 1e-4, 100},
	{"flickr", []int{319_686, 28_153_045, 1_607_191, 731}, 112_890_310, 1, 1e-4, 100},
	{"lanl2", []int{3_761, 11_154, 8_711, 75_147, 9}, 69_082_467, 1, 1e-4, 10},
	{"lbnl", []int{1_605, 4_198, 1_631, 4_209, 868_131}, 1_698_825, 4, 0.01, 100},
	{"nell-1", []int{2_902_330, 2_143_368, 25_495_389}, 143_599_552, 8, 1e-4, 100},
	{"nell-2", []int{12_092, 9_184, 28_818}, 76_879_419, 200, 0.03, 10},
	{"patents", []int{46, 239_172, 239_172}, 3_596_640_708, 900, 0.02, 10},
	{"reddit", []int{8_211_298, 176_962, 8_116_559}, 4_687_474_081, 70, 1e-4, 10},
	{"vast", []int{165_427, 11_374, 2, 100, 89}, 26_021_945, 1, 1e-4, 100},
}

// longMode is the size above which a mode grows and shrinks with the scale. Shorter modes, such as days or ports, keep their sizes.
const longMode = 100_000

// ShapeNames lists the tensors that the frostt kind can imitate.
func ShapeNames() (names []string) {
	for _, s := range shapes {
		names = append(names, s.name)
	}
	return names
}

// scaledShape returns the named shape with its nonzeros and its long modes multiplied by scale.
func scaledShape(name string, scale float64) (shape, error) {
	i := slices.Index(ShapeNames(), name)
	if i < 0 {
		return shape{}, setting.Errorf("the kind frostt needs %s; the shapes are %s", setting.Shape, strings.Join(ShapeNames(), ", "))
	}
	s := shapes[i]
	if scale < s.minScale || scale > s.maxScale {
		fault := "small"
		if scale > s.maxScale {
			fault = "large"
		}
		return shape{}, setting.Errorf("%s %v is too %s for the shape %s, which takes scales from %v to %v",
			setting.Scale, scale, fault, name, s.minScale, s.maxScale)
	}
	s.nnz = int(float64(s.nnz) * scale)
	s.dims = slices.Clone(s.dims)
	for mode, size := range s.dims {
		if size > longMode {
			s.dims[mode] = int(float64(size) * scale)
		}
	}
	return s, nil
}
