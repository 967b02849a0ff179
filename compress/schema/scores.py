"""`results`: how well a model answers."""

from typing import Literal

from pydantic import Field

from compress.schema.base import Facts, Rate, optional

Scope = Literal["global", "patient", "global_detected", "patient_detected"]


class ClassRates(Facts):
    """One class against all the others."""

    accuracy: Rate = Field(description="Share of examples put on the right side.")
    f1: Rate = Field(description="Harmonic mean of sensitivity and precision.")
    sensitivity: Rate = Field(description="Share of the class that was found.")
    specificity: Rate = Field(description="Share of the others that was rejected.")
    precision: Rate = Field(description="Share of those called this class that were.")
    g: Rate = Field(description="Geometric mean of sensitivity and precision.")


class DetectorScores(Facts):
    """Detected beats against the reference ones, by EC57."""

    sensitivity: Rate = Field(description="Share of reference beats detected.")
    precision: Rate = Field(description="Share of detections that were beats.")
    missed: int = Field(description="Reference beats with no detection.")
    extra: int = Field(description="Detections with no reference beat.")


class Headline(Facts):
    """The few scores by which stages are compared. Without classes, accuracy and F1 are null."""

    accuracy: Rate = Field(description="Share of examples answered rightly.")
    macro_f1: Rate = Field(description="Mean F1 of the classes that the truth holds.")
    f1: dict[str, Rate] = Field(description="By class.")
    agreement: Rate = optional("With no labels: share of examples given the float model's class.")
    rmse: float | None = optional("With no classes: root mean square error, in real units.")
    mae: float | None = optional("With no classes: mean absolute error, in real units.")
    error: Rate = optional("With no classes: `rmse` over the range of the wanted values.")

    @property
    def main_f1(self) -> Rate:
        """F1 of `abnormal` where there is such a class, and macro F1 otherwise."""
        return self.f1.get("abnormal", self.macro_f1)

    def headline(self) -> "Headline":
        return Headline(**{key: getattr(self, key) for key in Headline.model_fields})


class Scores(Headline):
    """A model on the test examples. Rates are fractions of 1, and null where undefined."""

    classes: list[str] = Field(description="In the order of the model's outputs.")
    beats: int = Field(description="Examples scored.")
    confusion: list[list[int]] = Field(description="Rows are the truth.")
    class_accuracy: dict[str, Rate] = Field(description="By class, against all the others.")
    sensitivity: dict[str, Rate] = Field(description="By class.")
    specificity: dict[str, Rate] = Field(description="By class.")
    precision: dict[str, Rate] = Field(description="By class.")
    g: dict[str, Rate] = Field(description="By class: √(sensitivity × precision).")
    veb: ClassRates | None = optional("Ventricular ectopic beats, if they are a class.")
    sveb: ClassRates | None = optional("Supraventricular ectopic beats, if they are a class.")
    missed: dict[str, int] | None = optional("At detected beats: undetected ones, by class.")
    extra: dict[str, int] | None = optional("At detected beats: false ones, by the class given.")
    detector: DetectorScores | None = optional("At detected beats: the detector alone.")

    @property
    def listed_rows(self) -> dict[str, list[int]]:
        """The confusion by true class, less the artefacts where there are none to be had."""
        rows = zip(self.classes, self.confusion, strict=True)
        return {name: counts for name, counts in rows if any(counts) or name != "artefact"}


Results = dict[Scope, Scores]
