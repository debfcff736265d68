"""What all commands share: the common options, the output channels, and the way to the chip."""

from __future__ import annotations

import contextlib
import json
import logging
import os
import sys
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any, TextIO, TypeVar

import click

from programmer.errors import ChipError, FlashprogError, InputError

if TYPE_CHECKING:
    from click.shell_completion import CompletionItem

    from programmer.api import Flash
    from programmer.chips import Catalogue, Chip, Signature

F = TypeVar("F", bound=Callable[..., Any])


def print_out(text: str | bytes, *, newline: bool = True) -> None:
    """To standard output. A reader that has had enough, as `head` does, changes no exit code."""
    try:
        click.echo(text, nl=newline)
    except OSError as error:
        _discard(sys.stdout)
        if not isinstance(error, BrokenPipeError):
            raise InputError(f"Cannot write to standard output: {error.strerror}.") from error


def print_err(text: str) -> None:
    """To standard error. A job is never stopped for want of a place to say something."""
    try:
        click.echo(text, err=True)
    except OSError:
        _discard(sys.stderr)


def _discard(stream: TextIO) -> None:
    """Send the rest nowhere, what is still buffered too."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def chip_fields(chip: Chip, signature: Signature) -> dict[str, Any]:
    return {
        "name": chip.name,
        "manufacturer_id": signature.manufacturer_id,
        "device_id": signature.device_id,
        "size": chip.size,
        "bus": signature.bus,
    }


class Session(logging.Handler):
    """One run of the command line. It also shows what the library logs."""

    def __init__(self, *, as_json: bool = False) -> None:
        super().__init__()
        self.command: str | None = None
        self.typed: dict[str, Any] = {"json": as_json}  # the common options on the command line
        self.reported = False  # the JSON object has been printed
        self.fields: dict[str, object] = {}  # what --json prints
        self.warnings: list[str] = []
        # Takes progress bars out of the way of a message.
        self.above_bars: Callable[[], contextlib.AbstractContextManager[Any]]
        self.above_bars = contextlib.nullcontext

    def _number(self, name: str, variable: str) -> int | None:
        text = str(self.typed.get(name, os.environ.get(variable, ""))).strip()
        if text and not text.isdecimal():
            raise InputError(f"{variable} must be a whole number, not '{text}'.")
        return int(text) if text else None

    @property
    def ports(self) -> tuple[str, ...]:
        default = os.environ.get("FLASHPROG_PORT")
        return self.typed.get("ports") or ((default,) if default else ())

    @property
    def chip(self) -> str | None:
        return self.typed.get("chip") or os.environ.get("FLASHPROG_CHIP") or None

    @property
    def chip_files(self) -> tuple[str, ...]:
        defaults = os.environ.get("FLASHPROG_CHIP_FILE", "").split(os.pathsep)
        return self.typed.get("chip_files") or tuple(filter(None, defaults))

    @property
    def json(self) -> bool:
        return bool(self.typed.get("json"))

    @property
    def quiet(self) -> bool:
        return bool(self.typed.get("quiet"))

    @property
    def verbose(self) -> bool:
        return bool(self.typed.get("verbose"))

    def report(self, *, ok: bool = True, **more: object) -> None:
        """Print the JSON object, if it was asked for. Only the first call does."""
        if self.json and not self.reported:
            self.reported = True
            warnings = {"warnings": self.warnings} if self.warnings else {}
            print_out(
                json.dumps({"ok": ok, "command": self.command, **self.fields, **warnings, **more})
            )

    def __enter__(self) -> Session:
        logging.getLogger("programmer").addHandler(self)
        return self

    def __exit__(self, *_: object) -> None:
        logging.getLogger("programmer").removeHandler(self)
        logging.getLogger("programmer").setLevel(logging.NOTSET)

    def say(self, text: str = "") -> None:
        """The command's result, on standard output. --json takes its place."""
        if not self.json:
            print_out(text)

    def note(self, text: str = "") -> None:
        """A message on standard error, unless -q."""
        if not self.quiet:
            with self.above_bars():
                print_err(text)

    def warn(self, text: str) -> None:
        """Something that the user must see, even with -q."""
        self.warnings.append(text)
        with self.above_bars():
            print_err(f"Warning: {text}")

    def emit(self, record: logging.LogRecord) -> None:
        (self.warn if record.levelno >= logging.WARNING else self.note)(record.getMessage())

    @property
    def port(self) -> str | None:
        if len(self.ports) > 1:
            raise InputError("Give one port. Only 'job run' takes several.")
        return self.ports[0] if self.ports else None

    def catalogue(self) -> Catalogue:
        from programmer.chips import load_catalogue

        return load_catalogue(self.chip_files)

    @property
    def named(self) -> Chip | None:
        """What --chip stands for, until the chip has answered."""
        return self.catalogue().family(self.chip).stand_in if self.chip else None

    def options(self) -> dict[str, Any]:
        """The keyword arguments for `connect` that the common options stand for."""
        logging.getLogger("programmer").setLevel(logging.DEBUG if self.verbose else logging.INFO)
        return {
            "chip": self.chip,
            "chip_files": self.chip_files,
            "baud": self._number("baud", "FLASHPROG_BAUD"),
            "settle_us": self._number("settle", "FLASHPROG_SETTLE") or 0,
            "poll": self.typed.get("poll", "data"),
        }

    @contextlib.contextmanager
    def connect(self, *, identify: bool = True, roms: bool = False) -> Iterator[Flash]:
        """The programmer, with its chip identified. `roms`: the command suits an EPROM too."""
        from programmer.api import connect

        with self._noting_errors():
            if not roms and (chip := self.named) and chip.read_only:
                raise chip.only_read()
            flash = connect(self.port, identify=False, **self.options())
        with flash:
            if identify:
                self.identify(flash)
            yield flash

    def identify(self, flash: Flash) -> None:
        """And note the chip for --json."""
        with self._noting_errors():
            self.fields["chip"] = chip_fields(flash.identify(), flash.signature)

    @contextlib.contextmanager
    def _noting_errors(self) -> Iterator[None]:
        try:
            yield
        except FlashprogError as error:
            if isinstance(error, ChipError) and error.answered:
                self.fields["chip"] = chip_fields(*error.answered)
            for name, variable in (("ports", "FLASHPROG_PORT"), ("chip", "FLASHPROG_CHIP")):
                value = os.environ.get(variable)
                if value and name not in self.typed and value.lower() in str(error).lower():
                    error.add(f"'{value}' comes from {variable}.")
            raise


pass_session = click.make_pass_decorator(Session, ensure=True)


class _Number(click.types.IntParamType):
    name = "N"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> int:
        from programmer.images import parse_number

        try:
            return value if isinstance(value, int) else parse_number(value)
        except InputError as error:
            self.fail(str(error), param, ctx)


NUMBER = _Number()


def _keep(ctx: click.Context, param: click.Parameter, value: Any) -> None:
    """After the command, an option adds to a list that was begun before it, or else replaces it."""
    assert param.name
    if ctx.get_parameter_source(param.name) is not click.core.ParameterSource.COMMANDLINE:
        return
    # A script's unset variable must not turn into "whichever board is attached".
    if "" in (value if param.multiple else [value]) and not ctx.resilient_parsing:
        raise click.BadParameter("it is empty.", ctx, param)
    typed = ctx.ensure_object(Session).typed
    typed[param.name] = typed.get(param.name, ()) + value if param.multiple else value


def _complete_chip(_: click.Context, __: click.Parameter, start: str) -> list[str]:
    from programmer.chips import load_catalogue

    return [chip.name for chip in load_catalogue() if chip.name.upper().startswith(start.upper())]


def _complete_port(_: click.Context, __: click.Parameter, start: str) -> list[CompletionItem]:
    from click.shell_completion import CompletionItem
    from serial.tools.list_ports import comports

    return [CompletionItem(port.device) for port in comports() if port.device.startswith(start)]


def common_options(command: F) -> F:
    """The options that work both before and after a command. They end up in the Session."""

    def option(*names: str, **settings: Any) -> Callable[[F], F]:
        return click.option(*names, callback=_keep, expose_value=False, **settings)

    options = [
        option(
            *("-p", "--port", "ports"),
            multiple=True,
            metavar="PORT",
            shell_complete=_complete_port,
            help="Serial port or URL. Default: FLASHPROG_PORT, or the one programmer attached.",
        ),
        option(
            *("-c", "--chip"),
            metavar="CHIP",
            shell_complete=_complete_chip,
            help="The part that must be in the socket. Default: FLASHPROG_CHIP.",
        ),
        option(
            *("--chip-file", "chip_files"),
            multiple=True,
            metavar="FILE",
            help="A TOML file with more parts.",
        ),
        option(
            *("-b", "--baud"),
            type=int,
            metavar="BAUD",
            help="The highest baud rate to try. Default: FLASHPROG_BAUD, or 1000000.",
        ),
        option(
            "--settle",
            type=int,
            metavar="US",
            help="Microseconds to wait after each change of address, up to 50.",
        ),
        option(
            "--poll",
            type=click.Choice(["data", "toggle", "ready"]),
            help="How to wait for the chip: DQ7 (the default), DQ6 or RY/BY#.",
        ),
        option("--json", is_flag=True, help="Print the result as one JSON object."),
        option("-q", "--quiet", is_flag=True, help="No progress bars and no messages."),
        option("-v", "--verbose", is_flag=True, help="Trace the bus cycles."),
    ]
    for add in reversed(options):
        command = add(command)
    return command
