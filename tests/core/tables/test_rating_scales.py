import numpy as np
import pytest

from mnar_core.tables.rating_scales import scale_order

SCALES = [
    "Strongly disagree|Disagree|Neither agree nor disagree|Agree|Strongly agree",
    "Disagree strongly|Disagree a little|Neutral|Agree a little|Agree strongly",
    "STRONGLY DISAGREE|DISAGREE|SOMEWHAT DISAGREE|SLIGHTLY AGREE|AGREE",
    "Strongly disagree|Disagree|Neutral",
    "Neutral|Agree|Strongly agree",
    "Very dissatisfied|Dissatisfied|Satisfied|Very satisfied",
    "Not at all likely|Not very likely|Somewhat likely|Very likely|Extremely likely",
    "Not important|Slightly important|Moderately important|Important|Very important",
    "Strongly oppose|Oppose|Support|Strongly support",
    "Never|Rarely|Sometimes|Often|Always",
    "never|monthly|weekly|daily",
    "Not at all|Several days|More than half the days|Nearly every day",
    "Poor|Fair|Good|Very good|Excellent",
    "very_low|low|medium|high",
    "None|Mild|Moderate|Severe",
    "Under 18|18-24|25 to 64|65+",
    "<$5,000|$5,000-$9,999|$10,000 or more",
    "0|1|2|>2",
    "Under $500|$500-$2k|2-10k|$10k or more",
    "Less than 6 months|6-12 months|1-2 years|More than 2 years",
    "Too small|About right|Too big",
    "1 - Not at all|2|3|4|5 - Very much",
    "1 Extremely well|2 Quite well|3 Not too well|4 Not well at all",
    "1. Never|2. Sometimes|3. Always",
]


@pytest.mark.parametrize("scale", SCALES)
def test_a_scale_is_put_in_order_however_it_is_shuffled(scale):
    answers = scale.split("|")
    for seed in range(3):
        assert scale_order(np.random.default_rng(seed).permutation(answers).tolist()) == answers


@pytest.mark.parametrize(
    "answers",
    [
        "red|green|blue",
        "1. North|2. South|3. East",
        "Agree|Disagree|Don't know",
        "Never|Former|Current",
        "1A|2B|3C",
        "3 dogs|4 cats|5 birds",
        "Very good|Very likely|Very large",
        "001|002|003",
    ],
)
def test_other_answers_are_left_alone(answers):
    assert scale_order(answers.split("|")) is None
