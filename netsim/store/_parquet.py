"""The options with which every Parquet file of a folder is read and written."""

import io
from collections.abc import Callable
from typing import BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from netsim.store._rows import Key


def parquet_reader(file: BinaryIO) -> pq.ParquetFile:
    return pq.ParquetFile(file, page_checksum_verification=True, pre_buffer=False)


def rewrite(
    old: pq.ParquetFile,
    new: BinaryIO,
    schema: pa.Schema,
    change: Callable[[pa.Table], pa.Table],
    metadata: dict[bytes, str],
) -> None:
    """One row group at a time, which is no more than the drop's writer held."""
    with parquet_writer(new, schema) as writer:
        for group in range(old.num_row_groups):
            writer.write_table(change(old.read_row_group(group, use_threads=False)))
        if metadata:
            writer.add_key_value_metadata(metadata)


def constant(key: Key, count: int) -> pa.Array:
    if key.type == pa.string() and key.value is not None:  # as a dictionary, the text is not copied for each row
        return pa.DictionaryArray.from_arrays(np.zeros(count, np.int32), pa.array([key.value], key.type), safe=False)
    return pa.repeat(pa.scalar(key.value, key.type), count)


def parquet_writer(sink: io.RawIOBase | BinaryIO, schema: pa.Schema) -> pq.ParquetWriter:
    text = [field.name for field in schema if field.type == pa.string() or pa.types.is_dictionary(field.type)]
    return pq.ParquetWriter(
        sink,
        schema,
        compression="snappy",
        use_dictionary=text,  # for numbers, hashing costs more than all the rest
        write_statistics=False,
        write_page_checksum=True,
        write_batch_size=8192,
        store_schema=False,  # or text written from a dictionary would be read as a category
    )
