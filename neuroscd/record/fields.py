"""The fields of results.json.

A new result is one more field, whose default is what an older study is taken to hold.
"""

from dataclasses import dataclass, field
from typing import Any, Literal

from neuroscd.record.conversion import only_if_set, to_plain

FORMAT_VERSION = 3


@dataclass(frozen=True)
class Estimate:
    """A score or a difference of scores, with its 95% interval. A difference has a `p`."""

    mean: float
    low: float
    high: float
    p: float | None = only_if_set()


# By model, then by metric.
Scores = dict[str, dict[str, Estimate]]


# The verdict's questions by key, in the order in which they are answered.
QUESTIONS = {
    "chance": "Better than chance?",
    "atlas": "Better than the atlas's systems?",
    "covariates": "Better than the covariates alone?",
    "edge_ridge": "Better than ridge on all edges?",
    "stable": "Are the communities stable?",
    "unsupervised": "Better than unsupervised communities?",
    "target_adds": "Does the target add to their stability?",
}
# What keeps a "Yes" from standing alone.
Qualifier = Literal["weak", "cautions", "scan_length"]


@dataclass(frozen=True, kw_only=True)
class Answer:
    """`answer` is one of a few fixed values, for programs. `label` words it for people."""

    key: str
    question: str
    answer: str
    label: str
    evidence: str
    qualifiers: list[Qualifier]


@dataclass(frozen=True, kw_only=True)
class SiteScores:
    """Each model's main metric in the `n` scans of one site."""

    site: str
    n: int
    scores: dict[str, float | None]


@dataclass(frozen=True, kw_only=True)
class PermutationTest:
    """The test of the supervised model's score, and what each permutation gave."""

    p_value: float
    null_scores: list[float]
    null_added_value: list[float] | None = None
    studentised: bool = False


@dataclass(frozen=True, kw_only=True)
class CellTestSummary:
    """The counts of a test of cells. A count is None if there was no test on that scale."""

    method: Literal["split", "search", "given"] = "split"
    n_discovery: int
    n_tested: int
    n_cells: int
    n_significant: int | None
    n_transformed_significant: int | None = None
    n_permutations: int


@dataclass(frozen=True, kw_only=True)
class AtlasCellTests:
    """The counts of the test of the atlas's own cells."""

    n_cells: int
    n_significant: int
    n_fdr: int
    n_permutations: int


@dataclass(frozen=True, kw_only=True)
class HeldOutEffect:
    """The effect in each fold's test people of that fold's cell of this rank."""

    rank: int
    r: float
    low: float
    high: float
    n_replication: int | None = None
    d: float | None = only_if_set()
    d_low: float | None = only_if_set()
    d_high: float | None = only_if_set()


@dataclass(frozen=True, kw_only=True)
class Change:
    """The two visits whose difference was analysed, as values of a column."""

    column: str
    first: str | float
    later: str | float


@dataclass(frozen=True, kw_only=True)
class Exclusion:
    """A subject, scan or node that was left out."""

    kind: str
    id: str
    reason: str


@dataclass(frozen=True, kw_only=True)
class LeftOut:
    """How many of a `kind` (person, session, scan or node) a general reason left out."""

    kind: str
    reason: str
    count: int


@dataclass(frozen=True, kw_only=True)
class DataSummary:
    """What loading said of the cohort. `edge_weight` is the unit, and `quality` the cohort's."""

    notes: list[str]
    methods: str
    edge_weight: str
    quality: dict[str, Any]


@dataclass(frozen=True, kw_only=True)
class Options:
    """The arguments that a study and a validation share."""

    target: str
    groups: str | None = None
    site: str | None = None
    leave_site_out: bool = False
    permutations: int
    random_state: int
    change: list[str | float] | None = None


@dataclass(frozen=True, kw_only=True)
class StudyOptions(Options):
    """The arguments of `run_study` that decide its numbers."""

    settings: dict[str, Any]
    preset: str | None = None
    problem: str | None = None
    positive: str | float | None = None
    covariates: list[str] | None = None
    folds: int | None = None
    repeats: int = 1
    baselines: list[str]
    splits: int


@dataclass(frozen=True, kw_only=True)
class ModelSummary:
    """The model of all subjects. `choice` says why it is this one."""

    choice: str | None = None
    solver: str
    edge_transform: str | None = None
    balance: float | None = None
    n_communities: int
    n_starts: int | None = None
    n_fold_starts: int | None = None
    lasso: float
    ridge: float
    automatic_ridge: bool = False
    rho: float | list[float] | None
    search_ridge: float | None
    rho_selection: str
    min_community_size: int | None
    class_weight: str | dict[str, float] | None = None
    combines_covariates: bool = False
    intercept: float | list[float]
    objective: float
    community_sizes: list[int]
    tuned: list[str] | None = None  # release 0.1 did not record it
    solvers_tried: list[str]
    n_communities_tried: list[int]
    n_inner_folds: int


@dataclass(frozen=True, kw_only=True)
class StabilitySummary:
    """Adjusted Rand indices between the partitions of disjoint halves."""

    agreement: float
    matched_agreement: float | None = None
    n_matched_splits: int = 1
    permuted_agreement: float | None
    p_value: float | None
    by_split: list[float]
    by_permutation: list[float]
    unrelated_agreement: list[float] | None = None
    communities: dict[str, float]


@dataclass(frozen=True, kw_only=True)
class TradeOffSummary:
    """The score and the stability at each balance, and the nodes that the target moved."""

    balances: list[float]
    scores: list[float]
    agreement: list[float]
    chosen: float
    n_moved: int
    summary: str


@dataclass(frozen=True, kw_only=True)
class ValidatedStudy:
    """What a validation keeps of its study."""

    n_subjects: int
    scores: Scores
    command: str
    versions: dict[str, str]


@dataclass(frozen=True, kw_only=True)
class Replication:
    """Of the cells that passed in a study: how many go the same way again, and also pass again."""

    n_cells: int
    n_same_direction: int
    n_replicated: int


@dataclass(frozen=True, kw_only=True)
class Record:
    """What a study and a validation both hold. `format_version` is the one that was read."""

    kind: Literal["study", "validation"] = "study"
    format_version: int = FORMAT_VERSION
    synthetic: bool
    shared: bool = False  # a copy without anything of a single person
    target: str
    problem: Literal["classification", "regression"]
    classes: list[str] | None
    class_counts: list[int] | None
    positive_class: str | None
    small_classes: list[str] = field(default_factory=list)
    change: Change | None = None
    covariates: list[str]
    curved_covariates: list[str] = field(default_factory=list)
    balanced_covariates: list[str] = field(default_factory=list)
    effects_adjusted_for: list[str]
    paired: bool = False
    n_subjects: int
    n_people: int | None = None
    n_groups: int
    n_nodes: int
    n_folds: int
    description: str
    verdict: list[Answer] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)
    caution_topics: list[str] = field(default_factory=list)
    limits: list[str] = field(default_factory=list)
    metric: str
    chance: float
    scores: Scores
    differences: Scores
    added_value: dict[str, Estimate] | None = None
    added_value_against: Literal["covariates", "chance"] | None = None
    site_scores: list[SiteScores] | None = None
    n_coefficients: dict[str, float | None]
    permutation_test: PermutationTest | None
    site_confounded: bool
    reported_cell_tests: CellTestSummary | None = None
    held_out_effects: list[HeldOutEffect] | None = None
    atlas_cell_tests: AtlasCellTests | None = None
    model: ModelSummary
    excluded: list[Exclusion]
    left_out: list[LeftOut] | None = None
    data: DataSummary
    options: Options
    input_options: dict[str, Any]
    seed: int
    versions: dict[str, str]
    warnings: list[str]
    command: str

    def to_dict(self) -> dict[str, Any]:
        """Return the content of results.json."""
        return to_plain(self)


@dataclass(frozen=True, kw_only=True)
class StudyRecord(Record):
    """A study. `cell_tests` is the split test, and `reported_cell_tests` that of its own cells."""

    options: StudyOptions
    fold_settings: list[dict[str, Any]]
    stability: StabilitySummary | None
    trade_off: TradeOffSummary | None = None
    cell_tests: CellTestSummary | None


@dataclass(frozen=True, kw_only=True)
class ValidationRecord(Record):
    """A study's scores in other people. `overlap` has the IDs that may be in both cohorts."""

    study: ValidatedStudy
    overlap: list[str]
    replication: Replication | None = None
