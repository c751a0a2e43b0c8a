"""What is put to the participant next: the speller's offers, a carer's question, or the way back from a pause."""

import re
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace

from bci_app.common.errors import BciError
from bci_app.common.markers import USUAL_RESTING
from bci_app.writing.items import Command, Offer, shorten
from bci_app.writing.prediction import split_words
from bci_app.writing.speller import Speller

_EVEN_SHARE = 0.4  # of each prior, so that the prior alone never decides and an unlikely letter can be written
_UNUSED = 0.01
_DOUBT = 0.1  # the chance that a participant attends otherwise than in the undecided trial before
_FIRST_PATIENCE = 3  # times as many tries for the first selections, while a decoder may still be learning
_FIRST_SELECTIONS = 3
_MOST_ANSWERS = 20
_LONGEST_QUESTION = 500  # characters


@dataclass(frozen=True)
class LiveQuestion:
    text: str
    answers: tuple[str, ...]


def parse_question(line: str) -> LiveQuestion:
    """Such as "Are you warm? too cold, fine, too warm". Without answers, they are the quick yes and no."""
    text, mark, rest = line.rpartition("?")
    if not mark or not split_words(text) or len(line) > _LONGEST_QUESTION:
        raise BciError("Type a short question, a question mark, and the answers with commas: Tea? yes, no, later")
    answers = [answer.strip() for answer in re.split(r"[|;]" if re.search(r"[|;]", rest) else ",", rest)]
    answers = [answer for answer in dict.fromkeys(answers) if any(map(str.isalnum, answer))]
    if len(answers) > _MOST_ANSWERS:
        raise BciError(f"A question can have {_MOST_ANSWERS} answers at most. Ask it in two parts.")
    return LiveQuestion(f"{text.strip()}?", tuple(answers))


@dataclass(frozen=True)
class Leaning:
    """What an undecided trial left believed, its prior included. The next trial goes on from it."""

    probabilities: tuple[float, ...]  # of the options, if one was attended
    resting: float  # the probability that none was


@dataclass(frozen=True)
class Turn:
    """One selection's offers."""

    offers: tuple[Offer | None, ...]  # one for each option; None where it stands for nothing
    priors: tuple[float, ...]
    heading: str = ""  # a question, or that it is paused; it is said first
    is_layout: bool = False  # the offers are the speller's
    is_question: bool = False  # they are answers, of which nobody else knows the right one
    is_repeat: bool = False  # they were just said
    resting: float | None = None  # the probability that no option will be attended, after an undecided trial


@dataclass(frozen=True)
class Reply:
    """What a selection led to."""

    spoken: tuple[str, ...] = ()
    label: str = ""  # of the offer that was taken, if one was
    message: str = ""  # for the carer: a quick phrase, an answer, or the text when it is to be spoken
    question: str = ""  # that this ends


def bound_priors(probabilities: Sequence[float], is_used: Sequence[bool]) -> tuple[float, ...]:
    total = sum(probability for probability, used in zip(probabilities, is_used) if used) or 1.0
    even = _EVEN_SHARE / sum(is_used)
    bounded = [(1 - _EVEN_SHARE) * one / total + even if used else _UNUSED for one, used in zip(probabilities, is_used)]
    return tuple(one / sum(bounded) for one in bounded)


def _carry_over(believed: float, fresh: float) -> float:
    return (1 - _DOUBT) * believed + _DOUBT * fresh


class Conversation:
    """The evidence of undecided trials adds up, so a weak participant gets there over several of them.

    After `pause_after` of them in a row it pauses, as soon as the participant is likelier to be resting than trying.
    """

    def __init__(self, speller: Speller, pause_after: int = 4, *, is_paused: bool = False) -> None:
        self.speller = speller
        self.selections = 0
        self._wording = speller.wording
        self._pause_after = pause_after
        self._questions: deque[LiveQuestion] = deque()
        self._answers_passed = 0
        self._wakings_left = 2 if is_paused else 0  # of the two in a row that end a pause
        self._undecided = 0
        self._leaning: Leaning | None = None

    @property
    def is_paused(self) -> bool:
        return self._wakings_left > 0 and not self._questions

    def ask(self, question: LiveQuestion) -> None:
        if not self._questions:
            self.start_afresh()
        self._questions.append(LiveQuestion(question.text, question.answers or self._wording.quick_phrases[:2]))

    def start_afresh(self) -> None:
        """Forget the undecided trials, so that the offers are said again and their evidence counts no more."""
        self._undecided = 0
        self._leaning = None

    @property
    def turn(self) -> Turn:
        fresh = self._make_fresh_turn()
        if self._leaning is None:
            return fresh
        priors = tuple(map(_carry_over, self._leaning.probabilities, fresh.priors))
        return replace(fresh, priors=priors, resting=_carry_over(self._leaning.resting, USUAL_RESTING))

    def _make_fresh_turn(self) -> Turn:
        count = self.speller.options
        is_repeat = self._undecided % 2 == 1
        if self.is_paused:
            offers: list[Offer | None] = [None] * count
            offers[0 if self._wakings_left == 2 else -1] = _offer_words(self._wording.go_on)
            heading = self._wording.paused if self._wakings_left == 2 else self._wording.again
            return Turn(tuple(offers), (1 / count,) * count, heading, is_repeat=self._undecided % 8 > 0)

        listed = self._list_answers() if self._questions else list(self.speller.offers)
        offers = [*listed, *[None] * (count - len(listed))]
        if listed[-1].goes_back:  # it always has the same place
            offers.append(offers.pop(len(listed) - 1))
        probabilities = [offer.probability if offer else 0 for offer in offers]
        return Turn(
            offers=tuple(offers),
            priors=bound_priors(probabilities, [offer is not None for offer in offers]),
            heading=self._questions[0].text if self._questions else "",
            is_layout=not self._questions,
            is_question=bool(self._questions),
            is_repeat=is_repeat,
        )

    def _list_answers(self) -> list[Offer]:
        left = [*self._questions[0].answers[self._answers_passed :], self._wording.none_of_these]
        if len(left) > self.speller.options:
            left = [*left[: self.speller.options - 1], self._wording.others]
        return list(map(_offer_words, left))

    def take(self, option: int | None, leaning: Leaning | None = None) -> Reply:
        """`option` indexes `turn.offers`. It is None after an undecided trial, which may leave a `leaning`."""
        offer = None if option is None else self.turn.offers[option]
        if option is None or offer is None:
            return self._pass(leaning)
        self.start_afresh()
        if self._questions:
            return self._answer(option)
        if self.is_paused:
            self._wakings_left -= 1
            return Reply(() if self._wakings_left else (self._wording.go_on, *self.read_sentence()), offer.label)
        self.selections += 1
        return self._write(offer)

    def _pass(self, leaning: Leaning | None) -> Reply:
        self._undecided += 1
        self._leaning = leaning
        if leaning and leaning.resting < USUAL_RESTING:
            return Reply()
        if self.is_paused:
            if self._wakings_left == 1:
                self._wakings_left = 2
                self.start_afresh()
            return Reply()
        if self._undecided < self._pause_after * (_FIRST_PATIENCE if self.selections < _FIRST_SELECTIONS else 1):
            return Reply()
        self.start_afresh()
        self._wakings_left = 2
        return Reply(question=self._end_question() if self._questions else "")

    def _end_question(self) -> str:
        self._answers_passed = 0
        return self._questions.popleft().text

    def _answer(self, option: int) -> Reply:
        left = self._questions[0].answers[self._answers_passed :]
        is_last = option == len(self._list_answers()) - 1
        if is_last and len(left) >= self.speller.options:
            self._answers_passed += option
            return Reply((self._wording.others,), self._wording.others)
        answer = self._wording.none_of_these if is_last else left[option]
        if is_last:  # which leads to the speller
            self._wakings_left = 0
        return Reply((answer,), shorten(answer), message=answer, question=self._end_question())

    def _write(self, offer: Offer) -> Reply:
        before = self.speller.text
        self.speller.select(self.speller.offers.index(offer))
        text = self.speller.text
        if offer.command is Command.PAUSE:
            self._wakings_left = 2
            return Reply(label=offer.label)
        if offer.command is Command.SAY:
            return Reply(offer.spoken, offer.label, message=offer.items[0].name)
        if offer.command is Command.SPEAK:
            return Reply(self.read_sentence() or offer.spoken, offer.label, message="".join(self.read_sentence()))
        if len(text) > len(before) and text[-1] in ".?!":
            return Reply((*offer.spoken, *self.read_sentence()), offer.label, message="".join(self.read_sentence()))
        if len(text) > len(before) and text[-1] == " " and text.split():
            return Reply((text.split()[-1],), offer.label)
        return Reply(offer.spoken, offer.label)

    def read_sentence(self) -> tuple[str, ...]:
        """The latest one, finished or not; nothing if nothing is written."""
        sentences = re.findall(r"[^.?!]*\w[^.?!]*[.?!]*", self.speller.text)
        return tuple(sentence.strip() for sentence in sentences[-1:])

    def find_option_towards(self, goal: str) -> int:
        """The option that someone who wants to write `goal` would attend to."""
        offers = self.turn.offers
        if self._questions or self.is_paused:
            return next(option for option, offer in enumerate(offers) if offer)
        return offers.index(self.speller.offers[self.speller.find_offer_towards(goal)])


def _offer_words(words: str) -> Offer:
    return Offer(shorten(words), probability=1, spoken=(words,))
