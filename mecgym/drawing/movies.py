"""An animation as a GIF or an MP4 file."""

from __future__ import annotations

import shutil
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import IO, TypeAlias

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from ..schema.errors import InputError, needs_extra
from ..schema.files import PathLike, atomic_write
from .animation import Animation

_TICKS = 4  # in a second
_Report: TypeAlias = Callable[[int], None]


def check_movie(path: PathLike) -> None:
    """Raise unless the file's ending names a format that can be written here."""
    ending = Path(path).suffix.lower()
    if ending not in (".gif", ".mp4"):
        raise InputError(f"{path}: an animation's name must end in .gif or .mp4")
    if ending == ".mp4":
        _ffmpeg()


def save_movie(animation: Animation, path: PathLike, report: _Report = lambda done: None) -> None:
    """Write it atomically, in the format that the file's ending names. `report` gets the number of frames done."""
    check_movie(path)
    with atomic_write(path) as file:
        (_write_gif if Path(path).suffix.lower() == ".gif" else _write_mp4)(animation, file, report)


def _write_gif(animation: Animation, file: IO[bytes], report: _Report) -> None:
    """All frames share a palette, so that colours do not flicker and a frame holds only what has changed."""
    count = len(animation)
    samples = {index: animation.frame(index) for index in sorted({0, count // 2, count - 1})}
    palette = palette_of(np.concatenate(list(samples.values())))

    def images() -> Iterator[Image.Image]:
        for index in range(count):
            frame = samples.pop(index) if index in samples else animation.frame(index)
            yield Image.fromarray(frame).quantize(palette=palette, dither=Image.Dither.NONE)
            report(index + 1)

    rest = images()
    durations = [beats * 1000 // _TICKS for beats in animation.beats()]
    next(rest).save(file, "GIF", save_all=True, append_images=rest, duration=durations, loop=0)


def palette_of(sample: NDArray[np.uint8]) -> Image.Image:
    """The colours that stand for a sample's, with pure white for the lightest. One place is left for transparency."""
    image = Image.fromarray(sample).quantize(255, Image.Quantize.FASTOCTREE)
    colours = np.reshape(image.getpalette() or [], (-1, 3))
    colours[colours.min(axis=1) > 248] = 255
    image.putpalette(colours.ravel().tolist())
    return image


def _ffmpeg() -> str:
    with needs_extra("video"):
        import imageio_ffmpeg
    try:
        return str(imageio_ffmpeg.get_ffmpeg_exe())
    except RuntimeError as error:
        raise InputError(f"an MP4 needs ffmpeg, which a GIF does not: {error}") from None


def _write_mp4(animation: Animation, file: IO[bytes], report: _Report) -> None:
    """ffmpeg goes back to finish an MP4's header, so it gets a file of its own."""
    first = animation.frame(0)
    height, width, _ = first.shape
    command = [_ffmpeg(), "-loglevel", "error", "-f", "rawvideo", "-pix_fmt", "rgb24", "-s", f"{width}x{height}"]
    command += ["-r", str(_TICKS), "-i", "-", "-vf", "pad=ceil(iw/2)*2:ceil(ih/2)*2:color=white", "-c:v", "libx264"]
    command += ["-preset", "veryfast", "-crf", "20", "-pix_fmt", "yuv420p", "-movflags", "+faststart"]
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile() as log:
        movie = Path(folder) / "movie.mp4"
        with (
            suppress(BrokenPipeError),  # its status and its log say why
            subprocess.Popen([*command, str(movie)], stdin=subprocess.PIPE, stdout=log, stderr=log) as encoder,
        ):
            assert encoder.stdin is not None
            for index, beats in enumerate(animation.beats()):
                encoder.stdin.writelines([(animation.frame(index) if index else first).tobytes()] * beats)
                report(index + 1)
        if encoder.wait():
            log.seek(0)
            cause = " ".join(log.read().decode(errors="replace").split())[-300:]
            raise InputError(f"ffmpeg could not write the MP4 (status {encoder.returncode}): {cause}")
        with movie.open("rb") as written:
            shutil.copyfileobj(written, file)
