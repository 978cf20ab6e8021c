// Command generate writes the x86 assembly of package kernel and the tables that list it.
package main

import (
	"flag"
	"log"

	. "github.com/mmcloughlin/avo/build"

	"tensorcp/generate/catalog"
)

func main() {
	tables := flag.String("tables", "", "Go file to write the routine tables to")
	flag.Parse()

	err := catalog.Generate(*tables,
		catalog.Set{Name: "AVX512", Double: avx512, Single: avx512.inSingle(), RowLines: 13, RunLines: 8, WideningLines: 8, TileHeight: []int{8, 8, 8, 6}},
		catalog.Set{Name: "AVX2", Double: avx2, Single: avx2.inSingle(), RowLines: 7, RunLines: 4, WideningLines: 3, TileHeight: []int{6}})
	if err != nil {
		log.Fatal(err)
	}
	prefetch()
	quotients()
	saturate("saturateFours", false)
	saturate("saturateFoursWithSums", true)
	exps()
	adagrad()
	unpack()
	selectRange()
	Generate()
}
