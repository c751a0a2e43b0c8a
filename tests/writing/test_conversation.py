import pytest

from bci_app import BciError, Speller
from bci_app.writing.conversation import Conversation, Leaning, LiveQuestion, parse_question


def write(conversation, goal):
    replies = []
    while conversation.speller.text != goal:
        replies.append(conversation.take(conversation.find_option_towards(goal)))
    return replies


def choose(conversation, label):
    return conversation.take([offer and offer.label for offer in conversation.turn.offers].index(label))


def test_finished_words_and_sentences_are_spoken():
    replies = write(Conversation(Speller()), "no. my zorb hurts.")
    assert ("zorb",) in [reply.spoken for reply in replies]
    assert [reply.message for reply in replies if reply.message] == ["no.", "my zorb hurts."]


def test_priors_follow_the_language_but_never_decide_by_themselves():
    turn = Conversation(Speller(text="becaus")).turn
    likeliest = turn.offers[turn.priors.index(max(turn.priors))]
    assert likeliest.label in ("because", "e")
    assert 0.4 < max(turn.priors) < 0.67
    assert min(turn.priors) >= 0.4 / 6
    assert turn.offers[-1].goes_back


def test_resting_pauses_and_only_two_sure_choices_in_a_row_come_back():
    conversation = Conversation(Speller())
    write(conversation, "good day ")
    for _ in range(4):
        assert not conversation.is_paused
        conversation.take(None)
    for stray in (3, 5, 0, None, 5, 0, 2, 5):
        conversation.take(stray)
        assert conversation.is_paused
    conversation.take(0)
    assert conversation.take(5).spoken == ("go on", "good day")
    assert (conversation.is_paused, conversation.speller.text) == (False, "good day ")


def test_the_next_trial_goes_on_from_an_undecided_one_but_allows_a_change_of_mind():
    conversation = Conversation(Speller())
    assert conversation.turn.resting is None
    conversation.take(None, Leaning((0, 0, 1, 0, 0, 0), resting=0.2))
    turn = conversation.turn
    assert turn.resting == pytest.approx(0.23)
    assert sum(turn.priors) == pytest.approx(1)
    assert turn.priors[2] > 0.9 and min(turn.priors) > 0.005
    conversation.take(2)
    assert conversation.turn.resting is None


def test_someone_who_seems_to_be_trying_is_not_taken_to_rest():
    conversation = Conversation(Speller())
    write(conversation, "good day ")
    trying, resting = (Leaning((1 / 6,) * 6, probability) for probability in (0.3, 0.7))
    for _ in range(10):
        conversation.take(None, trying)
        assert not conversation.is_paused
    conversation.take(None, resting)
    assert conversation.is_paused
    conversation.take(0)
    conversation.take(None, trying)
    conversation.take(5)
    assert not conversation.is_paused


def test_the_participant_can_pause():
    conversation = Conversation(Speller())
    while "pause" not in [offer and offer.label for offer in conversation.turn.offers]:
        conversation.take(next(n for n, offer in enumerate(conversation.turn.offers) if offer and "." in offer.texts))
    choose(conversation, "pause")
    assert conversation.is_paused


@pytest.mark.parametrize("options", [2, 3, 6])
@pytest.mark.parametrize("wanted", ["a", "c", "e", "none of these"])
def test_any_answer_can_be_reached_and_writing_then_goes_on_where_it_was(options, wanted):
    conversation = Conversation(Speller(options, text="hel"))
    before = conversation.turn
    conversation.ask(LiveQuestion("Which?", tuple("abcde")))
    while wanted not in [offer and offer.label for offer in conversation.turn.offers]:
        assert conversation.turn.heading == "Which?"
        choose(conversation, "others")
    reply = choose(conversation, wanted)
    assert (reply.question, reply.message, reply.spoken) == ("Which?", wanted, (wanted,))
    assert conversation.turn == before


def test_a_question_that_gets_no_answer_ends():
    conversation = Conversation(Speller(), pause_after=1)
    conversation.ask(parse_question("Tea?"))
    assert [offer.label for offer in conversation.turn.offers if offer] == ["yes", "no", "none of these"]
    replies = [conversation.take(None) for _ in range(3)]
    assert (replies[-1].question, replies[-1].message, conversation.is_paused) == ("Tea?", "", True)


def test_questions_as_they_are_typed():
    assert parse_question(" Tea, or not ?yes ,no,, yes") == LiveQuestion("Tea, or not?", ("yes", "no"))
    assert parse_question("Tea? yes, please | no").answers == ("yes, please", "no")
    with pytest.raises(BciError, match="question mark"):
        parse_question("tea or coffee")
