"""Projects continuous cells onto what ETC2 and EAC can store. etc_colour.py and eac.py encode each block.

Cells are centred: a stored value v is held as v − ½. An ETC2 block has detail only along (1, 1, 1), so training sees
its cells as (g, r − g, b − g), with the differences `CHROMA_GAIN` times as large.
"""

from typing import NamedTuple

from numpy import float32, uint64

from .eac import encode_eac, largest_value
from .etc_colour import CHROMA_GAIN, encode_colour
from .etc_scratch import BEST, TEXELS
from .level_table import FIRST_BLOCK, FIRST_CELL, HEIGHT, WIDTH
from .simd import LANES, Floats, Ints, inlined, kernel, load_row, narrow, store_row, widen

SCRATCH_FLOATS = 16 * LANES
_FIRST_CHANNEL, _CHANNELS = range(2)  # the columns of `parts`
_ALPHA = 3


class _Block(NamedTuple):
    """Where a block's cells lie."""

    first_cell: int
    level_width: int
    columns: int  # 4, or fewer at the level's edge
    rows: int


@inlined
def _read_block(plane: Floats, block: _Block, scratch: Floats, row: int) -> None:
    """Copies one channel of a block to a row of `scratch`. Past the level's edge, the last cells repeat."""
    for y in range(4):
        for x in range(4):
            cell = block.first_cell + min(y, block.rows - 1) * block.level_width + min(x, block.columns - 1)
            scratch[uint64(row * LANES + 4 * y + x)] = widen(plane[uint64(cell)])


@inlined
def _write_block(plane: Floats, block: _Block, scratch: Floats, row: int) -> None:
    """Copies a row of `scratch` to one channel of a block."""
    for y in range(block.rows):
        for x in range(block.columns):
            cell = block.first_cell + y * block.level_width + x
            plane[uint64(cell)] = narrow(scratch[uint64(row * LANES + 4 * y + x)], plane)


@inlined
def _to_steps(scratch: Floats, channels: int, eleven_bits: bool) -> None:
    """Converts the TEXELS from centred cells to 8-bit steps."""
    store_row(scratch, TEXELS, (load_row(scratch, TEXELS) + 0.5) * largest_value(eleven_bits))
    for row in range(TEXELS + 1, TEXELS + channels):
        store_row(scratch, row, load_row(scratch, row) * float32(255 / CHROMA_GAIN))


@inlined
def _from_steps(scratch: Floats, channels: int, eleven_bits: bool) -> None:
    """Converts the BEST from 8-bit steps to centred cells."""
    store_row(scratch, BEST, load_row(scratch, BEST) * (float32(1) / largest_value(eleven_bits)) - 0.5)
    for row in range(BEST + 1, BEST + channels):
        store_row(scratch, row, load_row(scratch, row) * float32(CHROMA_GAIN / 255))


@kernel
def project_blocks(
    levels: Ints, cells: Floats, words: Ints, parts: Ints, metric: Floats, turn: int, tries: int, scratch: Floats
) -> None:
    """Encodes `cells` [channel, cell] into `words`, and replaces them by what those decode to.

    words        [block, part]. The old words are the first candidates, so a block never gets worse
    parts        (first channel, channels) for each 64 bits of a block. One channel is EAC, and three are ETC2
    metric       how much an error in each channel costs
    turn, tries  which fresh candidates are tried, and how many
    """
    for number in range(len(levels)):
        level = levels[number]
        width = level[WIDTH]
        height = level[HEIGHT]
        blocks_across = (width + 3) // 4
        for index in range((height + 3) // 4 * blocks_across):
            x = 4 * (index % blocks_across)
            y = 4 * (index // blocks_across)
            block = _Block(level[FIRST_CELL] + y * width + x, width, min(4, width - x), min(4, height - y))
            block_words = words[level[FIRST_BLOCK] + index]
            for part in range(len(parts)):
                first_channel = parts[part, _FIRST_CHANNEL]
                channels = parts[part, _CHANNELS]
                eleven_bits = channels == 1 and first_channel != _ALPHA
                for channel in range(channels):
                    _read_block(cells[first_channel + channel], block, scratch, TEXELS + channel)
                _to_steps(scratch, channels, eleven_bits)
                if channels == 1:
                    block_words[part] = encode_eac(scratch, block_words[part], turn, tries, eleven_bits)
                else:
                    block_words[part] = encode_colour(scratch, block_words[part], metric, turn, tries)
                _from_steps(scratch, channels, eleven_bits)
                for channel in range(channels):
                    _write_block(cells[first_channel + channel], block, scratch, BEST + channel)
