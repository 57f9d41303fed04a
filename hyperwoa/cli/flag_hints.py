"""Our own hints for an unknown flag. Typer's would offer --out for --timeout."""

from typing import Any

from typer.core import TyperGroup

from hyperwoa.hints import meant_by


class CommandsWithHints(TyperGroup):
    def invoke(self, ctx: Any) -> Any:
        try:
            return super().invoke(ctx)
        except Exception as error:  # its class is click's or Typer's own, by the version
            if hasattr(error, "possibilities") and hasattr(error, "option_name"):
                error.possibilities = _flags_meant(error.option_name, getattr(error, "ctx", None) or ctx)
            raise


def _flags_meant(typed: str, ctx: Any) -> list[str]:
    flags = (flag for option in ctx.command.get_params(ctx) for flag in (*option.opts, *option.secondary_opts))
    known = [flag.removeprefix("--") for flag in flags if flag.startswith("--")]
    return [f"--{name.replace('_', '-')}" for name in meant_by(typed.lstrip("-"), known)]
