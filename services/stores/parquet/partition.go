package parquet

import (
	"net/url"
	"path"
	"strings"

	"github.com/expunge-fleet/expunge/services/internal/format/parquet"
	"github.com/expunge-fleet/expunge/services/internal/sifting"
)

// nullPartition is what a partition folder's name has in the place of a null.
const nullPartition = "__HIVE_DEFAULT_PARTITION__"

// constantsOf returns the columns that a key's folders give.
func constantsOf(key string) (constants []parquet.Constant) {
	for folder := range strings.SplitSeq(path.Dir(key), "/") {
		if name, value, is := strings.Cut(folder, "="); is {
			constants = append(constants, parquet.Constant{Name: unescape(name), Value: unescape(value), Null: value == nullPartition})
		}
	}
	return constants
}

func unescape(text string) string {
	if plain, err := url.PathUnescape(text); err == nil {
		return plain
	}
	return text
}

// folderFor returns the folder of a key, as it would be with other values. They are in the order of constantsOf.
func folderFor(key string, constants []parquet.Constant) string {
	folders, were := strings.Split(path.Dir(key), "/"), constantsOf(key)
	for i, folder := range folders {
		name, _, is := strings.Cut(folder, "=")
		if !is {
			continue
		} else if c := constants[0]; c.Null && !were[0].Null || !c.Null && c.Value == "" && were[0].Value != "" {
			folders[i] = name + "=" + nullPartition
		} else if !c.Null && c.Value != were[0].Value {
			folders[i] = name + "=" + url.PathEscape(c.Value)
		}
		constants, were = constants[1:], were[1:]
	}
	return strings.Join(folders, "/")
}

// partition returns the one row that a key's folders make, with its layout. That is nil if none of them is personal.
func (s *folder) partition(key string) (*sifting.Layout, []byte) {
	if !s.telling.MatchString(key) {
		return nil, nil
	}
	schema, row := parquet.Constants(constantsOf(key))
	return s.Part(schema), row
}
