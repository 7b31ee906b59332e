"""`cartera.toml`: its sections, and how it is read."""

import difflib
import tomllib
from pathlib import Path

from pydantic import Field, ValidationError

from cartera.errors import InputError
from cartera.settings import Section
from cartera.settings.default import DefaultSettings
from cartera.settings.ead import EadSettings
from cartera.settings.factors import FactorSettings
from cartera.settings.forecast import ForecastSettings
from cartera.settings.lgd import LgdSettings
from cartera.settings.loss import LossSettings
from cartera.settings.macro import MacroSettings
from cartera.settings.markov import MarkovSettings
from cartera.settings.pd import PdSettings
from cartera.settings.pricing import PricingSettings
from cartera.settings.provisions import ProvisionSettings
from cartera.settings.revolving import RevolvingSettings
from cartera.settings.scorecard import ScorecardSettings
from cartera.settings.segments import SegmentSettings
from cartera.settings.stress import StressSettings
from cartera.settings.validation import ValidationSettings
from resources.inputs.settings import InputSettings
from resources.operation import CheckSettings, RefitSettings, ReportSettings, ScheduleSettings


class Settings(Section):
    """Everything in `cartera.toml`."""

    synthetic: bool = False
    """Marks the book as made-up data, in the report and on the command line."""
    columns: dict[str, str] = Field(default_factory=dict)
    """Our column name = the header in your files."""
    status: dict[str, str] = Field(default_factory=dict)
    """A status word in your files = `active`, `paid` or `written_off`."""
    input: InputSettings = InputSettings()
    default: DefaultSettings = DefaultSettings()
    refit: RefitSettings = RefitSettings()
    segments: SegmentSettings = SegmentSettings()
    macro: MacroSettings = MacroSettings()
    forecast: ForecastSettings = ForecastSettings()
    factors: FactorSettings = FactorSettings()
    pd: PdSettings = PdSettings()
    lgd: LgdSettings = LgdSettings()
    ead: EadSettings = EadSettings()
    loss: LossSettings = LossSettings()
    validation: ValidationSettings = ValidationSettings()
    stress: StressSettings = StressSettings()
    scorecard: ScorecardSettings = ScorecardSettings()
    pricing: PricingSettings = PricingSettings()
    revolving: RevolvingSettings = RevolvingSettings()
    markov: MarkovSettings = MarkovSettings()
    provisions: ProvisionSettings = ProvisionSettings()
    checks: CheckSettings = CheckSettings()
    schedule: ScheduleSettings = ScheduleSettings()
    report: ReportSettings = ReportSettings()


def load_settings(book: Path) -> Settings:
    path = book / "cartera.toml"
    if not path.exists():
        return Settings()
    try:
        return Settings.model_validate(tomllib.loads(path.read_text(encoding="utf-8-sig")))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"cartera.toml: {error}") from None
    except ValidationError as error:
        problems = []
        for problem in error.errors():
            key = ".".join(map(str, problem["loc"]))
            if problem["type"] == "extra_forbidden":
                section = getattr(Settings(), str(problem["loc"][0]), Settings())
                known = getattr(type(section), "model_fields", [])
                nearest = difflib.get_close_matches(str(problem["loc"][-1]), known, n=1, cutoff=0)
                problems.append(f"cartera.toml: unknown key {key}. Did you mean {''.join(nearest)}?")
            else:
                problems.append(f"cartera.toml: {key} = {problem['input']!r}: {problem['msg']}.")
        raise InputError("\n".join(problems)) from None
