"""All of the encoder's tuning: what each preset spends, and the rates that every preset shares."""

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Trials:
    """Short linear fits to a mosaic of the material's tiles, which measure what the error model only predicts."""

    rounds: int  # each chooses its layouts in the light of those before
    layouts: int  # in a round
    tiles: int  # along a side of the mosaic
    steps: int  # of a fit
    prunes: bool = False  # whether the matrix loses its surplus entries, which a short fit cannot make up for


@dataclass(frozen=True)
class Effort:
    beam_width: int  # how many of the best predicted layouts have their neighbours predicted too
    beam_rounds: int
    trials: Trials
    finals: Trials | None  # longer trials of the best few
    linear_steps: int  # passes without the cascade
    whole_steps: int  # passes with it
    decoder_steps: int  # small batches for the cascade, after each of those
    training_gain: float  # in dB: what the whole training adds to a trial, on average
    coded_rivals: int  # runners-up that are coded on the mosaic beside the best layout, and as many aligned layouts
    coding_rounds: int  # that may go to finding the price which gives an allowed error

    @property
    def steps(self) -> int:
        return self.linear_steps + self.whole_steps


EFFORTS = {
    "fast": Effort(
        beam_width=6,
        beam_rounds=3,
        trials=Trials(rounds=6, layouts=8, tiles=5, steps=2),
        finals=Trials(rounds=1, layouts=8, tiles=6, steps=10, prunes=True),
        linear_steps=38,
        whole_steps=14,
        decoder_steps=12,
        training_gain=0.9,
        coded_rivals=2,
        coding_rounds=4,
    ),
    "default": Effort(
        beam_width=6,
        beam_rounds=3,
        trials=Trials(rounds=14, layouts=8, tiles=5, steps=2),
        finals=Trials(rounds=1, layouts=10, tiles=8, steps=16, prunes=True),
        linear_steps=130,
        whole_steps=60,
        decoder_steps=8,
        training_gain=1.3,
        coded_rivals=4,
        coding_rounds=6,
    ),
    "best": Effort(
        beam_width=12,
        beam_rounds=6,
        trials=Trials(rounds=20, layouts=8, tiles=6, steps=4),
        finals=Trials(rounds=1, layouts=16, tiles=10, steps=24, prunes=True),
        linear_steps=720,
        whole_steps=280,
        decoder_steps=8,
        training_gain=1.5,
        coded_rivals=8,
        coding_rounds=12,
    ),
}
# For a curve of error against bytes, where each size gets only a glance.
SURVEY = replace(
    EFFORTS["fast"], beam_width=3, beam_rounds=2, trials=Trials(rounds=3, layouts=4, tiles=4, steps=2), finals=None
)
# For a model's small set. The default search would take longer than its training, and save few bytes.
SMALL_SET = replace(SURVEY, trials=Trials(rounds=4, layouts=6, tiles=4, steps=2))


@dataclass(frozen=True)
class Schedule:
    """How the primaries' steps shrink: geometrically, from each first value to the last. All are in Newton steps."""

    first_rate: float
    last_rate: float
    # How far a steady gradient may add up in the unquantised cells, while the stored ones do not move.
    first_error_feedback_limit: float
    last_error_feedback_limit: float

    def at(self, done: float) -> tuple[float, float]:
        """Returns the rate, and the share of the quantisation error that a step keeps, when `done` of 1 is done."""
        rate = self.first_rate * (self.last_rate / self.first_rate) ** done
        shrinking = self.last_error_feedback_limit / self.first_error_feedback_limit
        limit = self.first_error_feedback_limit * shrinking**done
        return rate, max(0.0, 1 - rate / limit)


LINEAR_SCHEDULE = Schedule(0.6, 0.3, 3.8, 0.85)
UNROUNDED_RATE = 0.45  # of cells that are about to be coded. Above 0.5, smooth waves in all levels at once would grow
# Lower, since all primaries move at once to mend the same error, and on the samples of one phase.
WHOLE_SCHEDULE = Schedule(0.4, 0.08, 2.0, 0.55)
SAFE_CROWDING = 3.6  # the latents that may do the same job at those rates; with more, the steps shrink
MATRIX_OVERSHOOT = 1.5  # the cells follow the matrix, so going further than its optimum converges sooner
PRUNING_SHARE = 0.6  # of the linear fit, over which the matrix loses its surplus entries
POINTER_RATE = 0.1
CASCADE_RATE = 0.02
DECODER_PACKETS = 512  # in one of the decoder's batches
FIRST_DECODER_STEPS = 60  # before the primaries move again

PLANNED_STEP_SHARE = 0.3  # of a preset's steps, for a set of a given look: coding undoes what the rest would gain
# A coded file of a given ratio may have this many times the trained error, which is half a decibel.
USUAL_ERROR_GROWTH = 1.12
# It has more where that is too dear: a tenth less error is worth this many tenths of the GPU's bytes in the download.
DIN_FILE_PRICE = 1.0
GLB_PRICE = 0.55  # a GLB is for the web

# In dB, so that of two layouts that are all but equal, the cheaper to sample wins.
FETCH_PENALTY = 0.02
STRETCH_PENALTY = 0.03
