package distributed

import (
	"tensorcp/internal/linalg/kernel"
	"tensorcp/internal/mem"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/csf"
)

// encodeFibers returns a message with those entries of the spans whose rows lie in [lo, hi). A span's Row is sent as
// items[Row], the position of its fiber in the list of all drawn fibers. The message has, in this order:
//   - the number of spans and the number of entries, as two ints;
//   - the Count and the Row of each span, as two ints;
//   - the value of each entry, as a float64;
//   - the row of each entry, as a uint32;
//   - 8 spare bytes, since entries are read as 8-byte words.
func encodeFibers(entries *kernel.Entries, spans []kernel.Span, items []float64, lo, hi int) []byte {
	var clipped []kernel.Span
	total := 0
	for _, span := range spans {
		span = csf.ClipSpan(entries, span, lo, hi)
		if span.Count > 0 {
			clipped = append(clipped, span)
			total += span.Count
		}
	}
	message := mem.Make[byte](16 + 16*len(clipped) + 12*total + 8)
	header := mem.View[int](message)[:2+2*len(clipped)]
	header[0] = len(clipped)
	header[1] = total
	values := mem.View[float64](message[8*len(header):])[:0]
	rows := mem.View[uint32](message[8*len(header)+8*total:])[:0]
	for i, span := range clipped {
		header[2+2*i] = span.Count
		header[3+2*i] = int(items[span.Row])
		for at := span.First; at < span.First+span.Count; at++ {
			values = append(values, entries.Value(at))
			rows = append(rows, entries.Row(at))
		}
	}
	return message
}

// decodeFibers is the inverse of encodeFibers. The entries that it returns share the memory of the message.
func decodeFibers(message []byte) (kernel.Entries, []kernel.Span) {
	header := mem.View[int](message)
	spans := make([]kernel.Span, header[0])
	total := header[1]
	first := 0
	for i := range spans {
		spans[i] = kernel.Span{First: first, Count: header[2+2*i], Row: header[3+2*i]}
		first += spans[i].Count
	}
	body := message[16+16*len(spans):]
	return kernel.Entries{Values: mem.View[float64](body[:8*total]), Packed: body[8*total:], Width: 4, RowBits: 32}, spans
}

// encodeOwned appends to message the entries of batch whose first index belongs to the process owner, by the splitters
// of chooseSplitters. owned is scratch space.
func encodeOwned(message []byte, batch, owned *tensor.Batch, splitters []uint32, owner int) []byte {
	low, high := uint64(0), uint64(tensor.MaxDim+1)
	if owner > 0 {
		low = uint64(splitters[owner-1])
	}
	if owner < len(splitters) {
		high = uint64(splitters[owner])
	}
	owned.Resize(batch.Len())
	n := 0
	for i, index := range batch.Index[0] {
		if uint64(index)-low < high-low {
			for k, column := range batch.Index {
				owned.Index[k][n] = column[i]
			}
			owned.Value[n] = batch.Value[i]
			n++
		}
	}
	return appendBatch(message, owned.Slice(0, n))
}

// appendBatch appends entries to a message. All the values come first, and then each column of indices.
func appendBatch(message []byte, entries *tensor.Batch) []byte {
	message = append(message, mem.Bytes(entries.Value)...)
	for _, column := range entries.Index {
		message = append(message, mem.Bytes(column)...)
	}
	return message
}

// decodeBatch is the inverse of appendBatch. The batch shares the memory of the message, which must be aligned for a
// float64.
func decodeBatch(message []byte, columns int) *tensor.Batch {
	n := len(message) / (8 + 4*columns)
	b := &tensor.Batch{Value: mem.View[float64](message[:8*n])}
	for k := range columns {
		b.Index = append(b.Index, mem.View[uint32](message[(8+4*k)*n:][:4*n]))
	}
	return b
}
