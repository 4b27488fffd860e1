"""The models. Each is a dictionary of plain arrays and numbers that every solver starts from.

`checks.py` states each kind's objective. Prepared models are kept in a cache outside the project.
"""

import os
import pickle
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import scipy.sparse as sp

from benchmarks.real import data

CACHE = Path(os.environ.get("POMMEL_BENCHMARK_CACHE", Path.home() / ".cache" / "pommel-benchmarks"))
ACCURACY = 1e-6

WIDE = ("scikit-learn", "lars", "skglm", "celer", "adelie")
TALL = ("scikit-learn-gram", *WIDE)
LINEAR = ("piqp-dual", "clarabel-dual", "highs-dual", "piqp", "clarabel")


@dataclass(frozen=True)
class Model:
    """One problem.

    Attributes:
        name: Its name on the command line.
        title: Its name in the table.
        kind: The name of its function in `checks` and in `ours`.
        peers: The solvers that apply. The first one, run tightly, gives the reference optimum.
        prepare: Reads the data and makes the dictionary.
    """

    name: str
    title: str
    kind: str
    peers: tuple[str, ...]
    prepare: Callable

    def load(self):
        """The dictionary, from the cache if it is there."""
        path = CACHE / f"{self.name}.pickle"
        if not path.exists():
            CACHE.mkdir(parents=True, exist_ok=True)
            draft = path.with_suffix(f".{os.getpid()}")
            draft.write_bytes(pickle.dumps(self.prepare()))
            draft.replace(path)
        return pickle.loads(path.read_bytes())


MODELS = {}


def model(title, kind, *peers):
    """Register the decorated function as the preparation of a model."""

    def register(prepare):
        name = prepare.__name__.replace("_", "-")
        MODELS[name] = Model(name, title, kind, peers, prepare)

    return register


def regression(matrix, b, loss="squares", share=0.0, **given):
    """A regression whose `l1` is `share` times the least weight that makes every entry zero.

    A dense matrix is stored by columns, as coordinate descent wants it, unless it has labels.
    """
    target = data.centred(b) if given.get("intercept") else b
    largest = np.abs(matrix.T @ target).max() / (2 if loss == "logistic" else 1)
    if loss == "squares" and not sp.issparse(matrix):
        matrix = np.asfortranarray(matrix)
    plain = {"l1": share * largest, "l2": 0.0, "intercept": False, "positive": False}
    return {"A": matrix, "b": b, "loss": loss, **plain, **given}


@model("lasso, house prices, standardised", "regression", *TALL)
def ames_lasso():
    features, price = data.ames()
    return regression(data.standardised(features), data.centred(price), share=1e-3)


@model("lasso, house prices, only centred", "regression", *TALL)
def ames_centred():
    features, price = data.ames()
    return regression(data.centred(features), data.centred(price), share=1e-6)


@model("least squares, house prices, raw", "regression", "gelsd", "gelsy")
def ames_squares():
    return regression(*data.ames())


@model("lasso, one gene on the others", "regression", *WIDE)
def genes_lasso():
    return regression(*data.genes(), share=1e-2)


@model("elastic net, one gene on the others", "regression", "scikit-learn", *WIDE[2:])
def genes_net():
    made = regression(*data.genes(), share=1e-2)
    return made | {"l2": made["l1"]}


@model("lasso, one digit on the others", "regression", "celer", *WIDE[:3], "adelie")
def digit_lasso():
    pixels, _ = data.digits()
    return regression(pixels[1:].T, pixels[0].copy(), share=1e-2)


@model("nonnegative least squares, the same", "regression", "nnls")
def digit_nonnegative():
    pixels, _ = data.digits()
    return regression(pixels[1:].T, pixels[0].copy(), positive=True)


@model("ℓ₁ logistic, odd or even digit", "regression", "liblinear", "skglm", "adelie")
def digits_logistic():
    return regression(*data.digits(), "logistic", l1=1.0)


@model("support vector machine, the same", "svm", "liblinear", "skglm")
def digits_svm():
    pixels, labels = data.digits()
    return {"A": pixels, "b": labels, "C": 0.1}


@model("ridge logistic, breast cancer, raw", "regression", "newton-cholesky")
def cancer_logistic():
    from sklearn.datasets import load_breast_cancer

    features, benign = load_breast_cancer(return_X_y=True)
    return regression(features, 2.0 * benign - 1, "logistic", l2=1.0, intercept=True)


@model("median regression, diamonds", "median", "piqp-dual", "highs-dual", "statsmodels")
def diamonds_median():
    return dict(zip("Ab", data.diamonds(), strict=True))


@model("Huber regression, diamonds", "regression", "piqp-dual", "clarabel-dual")
def diamonds_huber():
    return regression(*data.diamonds(), "huber", delta=500.0)


@model("least CVaR, 20 stocks", "cvar", *LINEAR)
def stocks_cvar():
    return {"returns": data.returns(data.prices()[0]), "level": 0.95}


@model("ℓ₁ index tracking, 20 stocks", "tracking", *LINEAR)
def stocks_tracking():
    return dict(zip("Ab", map(data.returns, data.prices()), strict=True))


@model("ℓ₁ trend filter, log index", "trend", "piqp", "clarabel", "piqp-dual", "clarabel-dual")
def index_trend():
    return {"b": np.log(data.prices()[1]), "weight": 50.0}


@model("isotonic regression, log index", "isotonic", "pava", "piqp", "clarabel")
def index_isotonic():
    return {"b": np.log(data.prices()[1])}


@model("factor portfolio with bands and costs, made up", "portfolio", "piqp", "clarabel")
def factor_portfolio(assets=2000, factors=40, sectors=11):
    rng = np.random.default_rng(0)
    loadings = rng.standard_normal((factors, assets)) * 0.1 / np.arange(1, factors + 1)[:, None]
    loadings[0] = rng.normal(0.16, 0.05, assets)
    members = np.eye(sectors)[:, rng.integers(sectors, size=assets)]
    return {
        "loadings": loadings,
        "specific": rng.uniform(0.15, 0.45, assets),
        "mean": rng.normal(0.02, 0.01, assets),
        "previous": rng.dirichlet(np.full(assets, 5.0)),
        "sectors": members,
        "lowest": members.mean(axis=1) - 0.01,
        "highest": members.mean(axis=1) + 0.01,
        "cap": 0.01,
        "cost": 0.002,
    }


@model("ℓ₁ logistic, late flights, sparse", "regression", "liblinear", "skglm", "adelie")
def flights_logistic():
    frame = data.table("nycflights13", "flights").dropna(subset="arr_delay")
    frame["date"] = 100 * frame["month"] + frame["day"]
    columns = ["date", "hour", "carrier", "flight", "tailnum", "origin", "dest"]
    late = np.where(frame["arr_delay"] > 15, 1.0, -1.0)
    return regression(data.sparse_one_hot(frame[columns]), late, "logistic", share=1e-3)


@model("lasso, ratings of lectures, sparse", "regression", "scikit-learn", *WIDE[2:])
def lectures_lasso():
    frame = data.table("lme4", "InstEval")
    features = data.sparse_one_hot(frame.drop(columns="y"))
    return regression(features, frame["y"].to_numpy(float), share=1e-2, intercept=True)


@model("lasso, spectra of meat", "regression", "lars", *TALL[:2], *WIDE[2:])
def meats_lasso():
    return regression(*data.meats(), share=1e-4)


@model("ℓ₁ logistic, caravan insurance", "regression", "skglm", "adelie")
def caravan_logistic():
    frame = data.table("ISLR", "Caravan")
    features = data.standardised(frame.drop(columns="Purchase").to_numpy(float))
    bought = np.where(frame["Purchase"] == "Yes", 1.0, -1.0)
    return regression(features, bought, "logistic", share=1e-2, intercept=True)


@model("ridge Poisson, visits to a doctor, own loss", "regression", "newton-cholesky")
def doctor_poisson():
    frame = data.table("Ecdat", "DoctorContacts")
    features = data.one_hot(frame.drop(columns="mdu"))[0]
    return regression(features, frame["mdu"].to_numpy(float), "poisson", l2=1.0, intercept=True)


@model("group lasso, hotel rates", "group_lasso", "celer", "adelie", "skglm")
def hotel_groups():
    frame = data.table("modeldata", "hotel_rates")
    features, source = data.one_hot(frame.drop(columns="avg_price_per_room"))
    matrix = np.asfortranarray(data.standardised(features))
    b = data.centred(np.log(frame["avg_price_per_room"].to_numpy(float)))
    sizes = np.bincount(source)
    largest = np.sqrt(np.bincount(source, (matrix.T @ b) ** 2) / sizes).max()
    return {"A": matrix, "b": b, "sizes": sizes, "weights": 1e-2 * largest * np.sqrt(sizes)}


@model("fused lasso, spectra of meat", "fused_lasso", "piqp", "clarabel")
def meats_fused():
    made = regression(*data.meats(), share=1e-4)
    return {"A": made["A"], "b": made["b"], "l1": made["l1"], "fusion": 10 * made["l1"]}


@model("matrix completion, film ratings", "completion", "pyproximal")
def films_completion(viewers=300, films=500):
    frame = data.table("dslabs", "movielens")
    for column, count in (("movieId", films), ("userId", viewers)):
        busiest = frame.groupby(column).size().sort_values(kind="stable").index[-count:]
        frame = frame[frame[column].isin(busiest)]
    rows, columns = (frame[name].factorize(sort=True)[0] for name in ("userId", "movieId"))
    b = data.centred(frame["rating"].to_numpy(float))
    largest = np.linalg.norm(sp.coo_array((b, (rows, columns))).toarray(), 2)
    known = rows * films + columns
    return {"known": known, "b": b, "shape": (viewers, films), "weight": largest / 5}
