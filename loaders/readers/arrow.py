"""Reading Arrow and Feather files, by way of Parquet, which keeps their types."""

import tempfile
from pathlib import Path

from epimart.loaders.readers.extract import Extract
from epimart.loaders.readers.kinds import ARROW_STREAM
from epimart.loaders.readers.packing import starts_with
from epimart.loaders.readers.parquet import read_parquet
from epimart.loaders.readers.rows import RowTable
from epimart.marts.engines.engine import Engine
from epimart.marts.errors import DataError, first_line
from epimart.marts.study.sources import Source


def read_arrow(path: Path, source: Source, table: RowTable, engine: Engine) -> Extract:
    import pyarrow.feather
    import pyarrow.parquet

    copy = Path(tempfile.mkdtemp(dir=table.scratch)) / "arrow.parquet"
    try:
        with pyarrow.memory_map(str(path)) as file:
            if starts_with(path, ARROW_STREAM):
                whole = batches = pyarrow.ipc.open_stream(file)
            elif starts_with(path, b"FEA1"):
                whole = pyarrow.feather.read_table(file)
                batches = whole.to_batches()
            else:
                whole = pyarrow.ipc.open_file(file)
                batches = map(whole.get_batch, range(whole.num_record_batches))
            with pyarrow.parquet.ParquetWriter(copy, whole.schema) as writer:
                for batch in batches:
                    writer.write_batch(batch)
    except (pyarrow.ArrowException, OSError) as error:
        raise DataError(
            f"{table.path} is an Arrow file that cannot be read ({first_line(error)}). Fetch it again."
        ) from None
    return read_parquet(copy, source, engine)
