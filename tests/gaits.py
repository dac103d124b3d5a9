"""Gait records for the leg-spring model, of a chosen size."""

from napari_spiderpose.formats.gait import GaitRecord, LegRecord

# Where the left feet land: ahead and to the left, in millimetres.
COCKROACH_FEET = ((20, 11), (7, 13), (-10, 13))
SPIDER_FEET = ((41, 16), (29, 28), (7, 28), (-11, 18))


def gait_record(feet=COCKROACH_FEET, size=1.0, **changes):
    legs = {
        f"{side}{pair}": LegRecord(
            touchdown_position=(size * ahead, size * left * sign),
            base_position=(size * ahead / 4, size * 7.5 * sign),
        )
        for pair, (ahead, left) in enumerate(feet, 1)
        for side, sign in (("L", 1), ("R", -1))
    }
    values = {
        "speed_mm_s": 266.7 * size,
        "stride_frequency_hz": 10.58,
        "duty_factor": 0.55,
        "body_length_mm": 33 * size,
        "legs": legs,
    }
    return GaitRecord(**values | changes)
