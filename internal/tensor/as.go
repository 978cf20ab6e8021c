package tensor

import "fmt"

// As returns a tensor as one of the narrower interfaces, such as Local or Sparse. The caller has made sure of the tensor's
// form when the run was checked, so a tensor of another form is a bug of the program, and As panics.
func As[T Tensor](x Tensor) T {
	narrow, suits := x.(T)
	if !suits {
		panic(fmt.Sprintf("a tensor of type %T lacks the methods of %T", x, new(T)))
	}
	return narrow
}
