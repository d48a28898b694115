"""The studies of a run, in the shapes that rules ask for."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from warpkrige.core.errors import WarpkrigeError
from warpkrige.io.paths import files_of
from warpkrige.pipeline.plan.config import Config, config_errors, user_files
from warpkrige.pipeline.plan.contents import marker_for, with_companions
from warpkrige.pipeline.plan.sizes import Sizes, memory_of
from warpkrige.settings.section import as_plain
from warpkrige.settings.slices import require_keys, setting_at, slice_of
from warpkrige.settings.study import StudySettings


@dataclass(frozen=True)
class Studies:
    """Most methods give a function of a job's wildcards, for a rule's `input` or `params`."""

    config: Config
    is_made: Callable[[str], bool] = lambda path: False
    """Whether some rule, such as one of the user's own, makes a file."""

    def __getitem__(self, name: str) -> StudySettings:
        return self.config.studies[name]

    def matching(self, *kinds: str, where: Callable[[Any], Any] = bool) -> str:
        """A wildcard constraint: the studies of these kinds (or of any) for which `where` holds."""
        names = [
            re.escape(name)
            for name, settings in self.config.studies.items()
            if (not kinds or settings.kind in kinds) and where(settings)
        ]
        return "|".join(names) or "(?!)"

    def settings(self, *keys: str) -> Callable[[Any], dict[str, Any]]:
        """Only these settings, so that a change to any other does not rerun the rule.

        A dotted key keeps its nesting, and one that no kind of study has is an error. The job can
        read no other setting.
        """
        require_keys(keys)
        return lambda wildcards: slice_of(self[wildcards.study], keys)

    def all_settings(self, wildcards: Any) -> dict[str, Any]:
        """`settings`, for a rule that reads every key."""
        return dict(as_plain(self[wildcards.study], unset=True))

    def each(self, paths_of: Callable[[str, Any], Any]) -> Callable[[Any], Any]:
        """The paths that a function of a study's name and settings gives."""
        return lambda wildcards: paths_of(wildcards.study, self[wildcards.study])

    def result_if(self, file: str, where: str | Callable[[Any], Any]) -> Callable[[Any], Any]:
        """A result of the same study, if the setting or the test `where` holds for it."""
        require_keys([where] if isinstance(where, str) else [])

        def select(wildcards: Any) -> str | list[str]:
            settings = self[wildcards.study]
            holds = setting_at(settings, where) if isinstance(where, str) else where(settings)
            return f"results/{wildcards.study}/{file}" if holds else []

        return select

    def files(self, *keys: str, into: str) -> Callable[[Any], list[str]]:
        """The user's files anywhere under these keys, with companions, for the result `into`.

        Their contents decide whether that is made again: see `plan.contents`.
        """
        from snakemake.io import ancient

        require_keys(keys)

        def select(wildcards: Any) -> list[str]:
            made: list[Path] = []
            given: list[Path] = []
            settings = self[wildcards.study]
            named = [each for key in keys for each in user_files(setting_at(settings, key), key)]
            for key, path in dict(named).items():
                with config_errors(f"studies.{wildcards.study}.{key}.path: "):
                    if self.is_made(str(path)):
                        made += with_companions(path)
                    else:
                        given += [part for file in files_of(path) for part in with_companions(file)]
            if not given:
                return list(map(str, made))
            try:
                marker, changed = marker_for(Path("results", wildcards.study, into), given)
            except OSError:  # a folder that cannot be written, or a file that cannot be read
                return list(map(str, [*made, *given]))
            undated = [ancient(str(path)) for path in given]
            return [*map(str, made), *undated, str(marker) if changed else ancient(str(marker))]

        return select

    def memory(
        self, rule: str, least: Callable[..., int], table: Callable[[Any], Sizes] | None = None
    ) -> Callable[..., int]:
        """Megabytes for a rule that grows with its study: the estimate, if that is over `least`.

        The sizes come from its inputs; for a rule that reads the `table`, from that too.
        """

        def amount(wildcards: Any, input: Any, attempt: int) -> int:
            settings = self[wildcards.study]
            sizes = Sizes.of_results(map(str, input)) | (table(settings) if table else Sizes())
            estimate = memory_of(settings, sizes).get(rule, 0) / 1e6 * 2 ** (attempt - 1)
            return max(least(wildcards, input, attempt), round(estimate))

        return amount

    def check_names(self, rules: Iterable[str]) -> None:
        """Refuse a study that is named like one of `rules`, since both are targets."""
        for name in self.config.studies.keys() & set(rules):
            raise WarpkrigeError(f"The study '{name}' has the name of a rule. Rename the study.")
