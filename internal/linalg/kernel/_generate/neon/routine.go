package main

import (
	"fmt"
	"strings"

	"tensorcp/generate/catalog"
)

// emitter generates routines in one precision. It does not flush denormal numbers, because ARM cores process them at full speed.
type emitter struct {
	*output
	single bool
}

// register is the name of a general-purpose register.
type register string

// routine is an assembly function that is being written. Each argument keeps a register of its own throughout the function.
type routine struct {
	emitter
	args   map[string]register
	taken  int
	labels int
}

// emit writes a function around body. An argument of type float64 arrives as its bits.
func (e emitter) emit(name, signature string, body func(r *routine)) {
	const wordBytes = 8
	parameters := strings.TrimPrefix(catalog.Typed(signature, e.single), "func")
	fmt.Fprintf(&e.stubs, "\n//go:noescape\nfunc %s%s\n", name, parameters)
	list := strings.Split(strings.Trim(parameters, "()"), ", ")
	fmt.Fprintf(&e.assembly, "\nTEXT ·%s(SB), NOSPLIT, $0-%d\n", name, wordBytes*len(list))

	r := &routine{emitter: e, args: map[string]register{}}
	for i, parameter := range list {
		argument := strings.Fields(parameter)[0]
		r.args[argument] = r.scalar()
		r.op("MOVD %s+%d(FP), %s", argument, wordBytes*i, r.args[argument])
	}
	body(r)
	r.op("RET")
}

// op writes an instruction. Its operands are registers, vectors, numbers and labels.
func (r *routine) op(format string, operands ...any) {
	fmt.Fprintf(&r.assembly, "\t"+format+"\n", operands...)
}

// scalar allocates a general-purpose register. It skips R18, which the platform reserves, and stops before R27, from which on Go
// reserves them.
func (r *routine) scalar() register {
	const platform, firstReserved = 18, 27
	if r.taken == platform {
		r.taken++
	}
	if r.taken == firstReserved {
		panic("out of registers")
	}
	r.taken++
	return register(fmt.Sprint("R", r.taken-1))
}

func (r *routine) arg(name string) register {
	found, exists := r.args[name]
	if !exists {
		panic("no argument " + name)
	}
	return found
}

func (r *routine) label(name string) string {
	r.labels++
	return fmt.Sprint(name, r.labels)
}

func (r *routine) place(label string) { fmt.Fprintf(&r.assembly, "\n%s:\n", label) }

// repeat emits body as a loop that runs count times, at least once. The loop counts the register down to 0.
func (r *routine) repeat(name string, count register, body func()) { r.countDown(name, count, 1, body) }

func (r *routine) countDown(name string, count register, step int, body func()) {
	top := r.label(name)
	r.place(top)
	body()
	r.op("SUB $%d, %s", step, count)
	r.op("CBNZ %s, %s", count, top)
}

// unlessZero emits body to run only if a register is not 0.
func (r *routine) unlessZero(test register, body func()) {
	after := r.label("skip")
	r.op("CBZ %s, %s", test, after)
	body()
	r.place(after)
}

// ifGreater emits body to run only if a register is greater than another, or than a number such as $2.
func (r *routine) ifGreater(left, right register, body func()) {
	after := r.label("skip")
	r.op("CMP %s, %s", right, left)
	r.op("BLE %s", after)
	body()
	r.place(after)
}

func (r *routine) add(step, to register) { r.op("ADD %s, %s", step, to) }

// address turns the number of a row into its address in a matrix.
func (r *routine) address(row, matrix, stride register) {
	r.op("MADD %s, %s, %s, %s", stride, matrix, row, row)
}

func (r *routine) prefetchRow(row register, lines int) {
	for i := range lines {
		r.op("PRFM %d(%s), PLDL1KEEP", i*lineBytes, row)
	}
}
