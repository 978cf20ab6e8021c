package table

import (
	"fmt"
	"math"
	"math/big"
	"strconv"
	"time"

	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/deprecated"
	layout "github.com/parquet-go/parquet-go/format"

	"tensorcp/internal/io/npy"
)

const (
	instantLayout = "2006-01-02 15:04:05.999999999"
	secondsPerDay = 86400
)

// cellType converts the values of a Parquet column to the text that a CSV file would have, or to numbers.
type cellType struct {
	text func(dst []byte, v parquet.Value) []byte
	// number is nil unless the column holds numbers.
	number func(v parquet.Value) float64
}

func (t cellType) appendText(dst []byte, v parquet.Value) []byte {
	if v.IsNull() {
		return dst
	}
	return t.text(dst, v)
}

func (t cellType) numberOf(v parquet.Value) float64 {
	if v.IsNull() {
		return math.NaN()
	}
	return t.number(v)
}

// withInfinity returns a type of times in which the given number and its negative are the infinite times of DuckDB and PostgreSQL.
func (t cellType) withInfinity(infinity int64) cellType {
	return cellType{text: func(dst []byte, v parquet.Value) []byte {
		switch signed(v) {
		case infinity:
			return append(dst, "infinity"...)
		case -infinity:
			return append(dst, "-infinity"...)
		}
		return t.text(dst, v)
	}}
}

// topLevelElement returns the description of a column in the file's own schema, which lists the tree of columns depth first.
func topLevelElement(schema []layout.SchemaElement, column int) *layout.SchemaElement {
	at := 1
	for range column {
		for pending := 1; pending > 0; at++ {
			pending += int(schema[at].NumChildren.V) - 1
		}
	}
	return &schema[at]
}

// declaredType returns the type of a column. The library drops some types from its schema, such as FLOAT16, so the file's own schema
// comes first. The library's has the types of older files. For a binned column, instants are marked as being in UTC.
func declaredType(element *layout.SchemaElement, t parquet.Type, isBinned bool) (cellType, error) {
	logical := element.LogicalType.Value
	if annotation := t.LogicalType(); logical == nil && annotation != nil {
		logical = annotation.Value
	}
	if element.ConvertedType.Valid && element.ConvertedType.V == deprecated.Interval {
		return cellType{}, refusal("it holds intervals of months, days and milliseconds; convert them to numbers or to text")
	}
	instants := instantLayout
	switch logical := logical.(type) {
	case *layout.GeometryType, *layout.GeographyType, *layout.BsonType:
		return cellType{}, refusal("it holds shapes or documents in a binary form; convert them to text")
	case *layout.TimestampType:
		if isBinned && logical.IsAdjustedToUTC {
			instants += "Z"
		}
	case nil:
		if isBinned { // the only times without a logical type are INT96, which Spark writes in UTC
			instants += "Z"
		}
	}
	return typeOf(logical, t.Kind(), instants), nil
}

// typeOf returns the type of a column whose timestamps, if it has any, are to be written in the layout instants.
func typeOf(logical layout.LogicalTypeValue, kind parquet.Kind, instants string) cellType {
	switch logical := logical.(type) {
	case *layout.DateType:
		days := timeType(time.DateOnly, func(v parquet.Value) time.Time { return time.Unix(int64(v.Int32())*secondsPerDay, 0) })
		return days.withInfinity(math.MaxInt32)
	case *layout.TimestampType:
		return ticksType(instants, logical.Unit.Value.Duration()).withInfinity(math.MaxInt64)
	case *layout.TimeType:
		return ticksType("15:04:05.999999999", logical.Unit.Value.Duration())
	case *layout.DecimalType:
		return decimalType(int(logical.Scale))
	case *layout.Float16Type:
		return floatType(32, func(v parquet.Value) float64 {
			return npy.HalfFloat(uint64(v.ByteArray()[0]) | uint64(v.ByteArray()[1])<<8)
		})
	case *layout.UUIDType:
		return cellType{text: func(dst []byte, v parquet.Value) []byte {
			id := v.ByteArray()
			return fmt.Appendf(dst, "%x-%x-%x-%x-%x", id[:4], id[4:6], id[6:8], id[8:10], id[10:])
		}}
	case *layout.IntType:
		if !logical.IsSigned {
			return unsignedType(kind)
		}
	}
	return plainType(kind, instants)
}

func plainType(kind parquet.Kind, instants string) cellType {
	switch kind {
	case parquet.Boolean:
		return cellType{
			text:   func(dst []byte, v parquet.Value) []byte { return strconv.AppendBool(dst, v.Boolean()) },
			number: func(v parquet.Value) float64 { return float64(v.Byte()) },
		}
	case parquet.Int32, parquet.Int64:
		return cellType{
			text:   func(dst []byte, v parquet.Value) []byte { return strconv.AppendInt(dst, signed(v), 10) },
			number: func(v parquet.Value) float64 { return float64(signed(v)) },
		}
	case parquet.Float:
		return floatType(32, func(v parquet.Value) float64 { return float64(v.Float()) })
	case parquet.Double:
		return floatType(64, parquet.Value.Double)
	case parquet.Int96:
		// Int96 is Spark's timestamp: a Julian day, and the nanoseconds within that day.
		const julianDayOf1970 = 2440588
		return timeType(instants, func(v parquet.Value) time.Time {
			// Spark counts microseconds in 64 bits that may wrap around, and the same arithmetic undoes the wrapping.
			days, nanoseconds := int64(int32(v.Int96()[2]))-julianDayOf1970, v.Int96().Int64()
			return time.UnixMicro(days*secondsPerDay*1e6 + nanoseconds/1000).Add(time.Duration(nanoseconds % 1000))
		})
	}
	return cellType{text: func(dst []byte, v parquet.Value) []byte { return append(dst, v.ByteArray()...) }}
}

func signed(v parquet.Value) int64 {
	if v.Kind() == parquet.Int32 {
		return int64(v.Int32())
	}
	return v.Int64()
}

func unsignedType(kind parquet.Kind) cellType {
	whole := parquet.Value.Uint64
	if kind == parquet.Int32 {
		whole = func(v parquet.Value) uint64 { return uint64(v.Uint32()) }
	}
	return cellType{
		text:   func(dst []byte, v parquet.Value) []byte { return strconv.AppendUint(dst, whole(v), 10) },
		number: func(v parquet.Value) float64 { return float64(whole(v)) },
	}
}

func floatType(bits int, number func(parquet.Value) float64) cellType {
	return cellType{number: number, text: func(dst []byte, v parquet.Value) []byte { return strconv.AppendFloat(dst, number(v), 'f', -1, bits) }}
}

func timeType(form string, instant func(parquet.Value) time.Time) cellType {
	return cellType{text: func(dst []byte, v parquet.Value) []byte { return instant(v).UTC().AppendFormat(dst, form) }}
}

func ticksType(form string, tick time.Duration) cellType {
	perSecond := int64(time.Second / tick)
	return timeType(form, func(v parquet.Value) time.Time {
		return time.Unix(signed(v)/perSecond, signed(v)%perSecond*int64(tick))
	})
}

func decimalType(scale int) cellType {
	const maxDigits = 100
	scale = min(max(0, scale), maxDigits)
	unit := new(big.Int).Exp(big.NewInt(10), big.NewInt(int64(scale)), nil)
	fraction := func(v parquet.Value) *big.Rat {
		if v.Kind() == parquet.Int32 || v.Kind() == parquet.Int64 {
			return new(big.Rat).SetFrac(big.NewInt(signed(v)), unit)
		}
		// The bytes are a big-endian integer in two's complement.
		whole := new(big.Int).SetBytes(v.ByteArray())
		if bits := 8 * len(v.ByteArray()); bits > 0 && whole.Bit(bits-1) == 1 {
			whole.Sub(whole, new(big.Int).Lsh(big.NewInt(1), uint(bits)))
		}
		return new(big.Rat).SetFrac(whole, unit)
	}
	return cellType{
		text: func(dst []byte, v parquet.Value) []byte { return append(dst, fraction(v).FloatString(scale)...) },
		number: func(v parquet.Value) float64 {
			x, _ := fraction(v).Float64() // the nearest float64 will do
			return x
		},
	}
}
