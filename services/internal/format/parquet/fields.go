package parquet

// The ids of the fields of the format's Thrift structs, and the values of its enums.

// FileMetaData.
const (
	fileSchema     = 2
	fileRows       = 3
	fileGroups     = 4
	fileProperties = 5
	fileEncryption = 8
)

// SchemaElement.
const (
	elementType = iota + 1
	elementLength
	elementRepetition
	elementName
	elementChildren
	elementConverted
	elementScale
	elementLogical = 10
)

// RowGroup.
const (
	groupColumns = iota + 1
	groupPlainSize
	groupRows
	groupSorting
	groupOffset
	groupSize
	groupOrdinal
)

// ColumnChunk.
const (
	chunkPath = iota + 1
	chunkOffset
	chunkMeta
	chunkOffsetIndex
	chunkOffsetIndexSize
	chunkColumnIndex
	chunkColumnIndexSize
	chunkCrypto
)

// ColumnMetaData.
const (
	metaType = iota + 1
	_
	_
	metaCodec
	metaValues
	metaPlainSize
	metaSize
	_
	metaDataOffset
	metaIndexOffset
	metaDictionaryOffset
	metaStatistics
	metaEncodingCounts
	metaBloomOffset
	metaBloomSize
	metaSizeStatistics
)

// Statistics.
const (
	statsOldMax = iota + 1
	statsOldMin
	statsNulls
	statsDistinct
	statsMax
	statsMin
	statsMaxExact
	statsMinExact
	statsNaNs
)

// ColumnIndex.
const (
	indexNullPages = iota + 1
	indexMins
	indexMaxes
	indexOrder
	indexNulls
	indexRepetitions
	indexDefinitions
	indexNaNs
)

// PageHeader, and the three headers inside it.
const (
	headerType = iota + 1
	headerPlainSize
	headerSize
	headerCRC
	headerV1
	_
	headerDictionary
	headerV2

	pageValues = 1

	v1Encoding, v1DefinitionEncoding, v1RepetitionEncoding, v1Statistics = 2, 3, 4, 5

	v2Nulls, v2Rows, v2Encoding, v2DefinitionSize, v2RepetitionSize, v2Compressed, v2Statistics = 2, 3, 4, 5, 6, 7, 8

	dictionarySorted = 3
)

// PageType.
const dataPage, dictionaryPage, dataPageV2 = 0, 2, 3

// FieldRepetitionType.
const required, optional, repeated = 0, 1, 2

// Type.
const (
	boolean = iota
	int32Type
	int64Type
	int96Type
	floatType
	doubleType
	byteArray
	fixedArray
)

// Encoding.
const (
	plain = iota
	_
	plainDictionary
	runLength
	_
	deltaPacked
	deltaLengths
	deltaBytes
	runLengthDictionary
	streamSplit
)
