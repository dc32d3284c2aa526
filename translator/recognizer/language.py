"""The lexicon and language model that a model file carries, with their weights in the search."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

from translator.arguments import File
from translator.search.scorer import Scorer
from translator.search.scorers import (
    SearchWeights,
    build_scorers,
    read_hotwords,
    read_language_model,
    read_lexicon,
)
from translator.text.arpa import parse_arpa
from translator.text.tokenizer import Tokenizer


@dataclass(frozen=True)
class Language:
    weights: SearchWeights = field(default_factory=SearchWeights)
    lexicon: str = ""  # a word a line
    arpa: str = ""

    def scorers(
        self,
        tokenizer: Tokenizer,
        *,
        lexicon: File | None = None,
        lm: File | None = None,
        hotwords: File | None = None,
        **stated_weights: float,
    ) -> list[Scorer]:
        """A file replaces what is stored. Validation never saw it, so a stored weight of zero is not kept."""
        files = {"lm_weight": lm, "unknown_word_penalty": lexicon, "hotword_bonus": hotwords}
        defaults = {
            name: getattr(SearchWeights(), name)
            for name, file in files.items()
            if file is not None and not getattr(self.weights, name)
        }
        weights = replace(self.weights, **(defaults | stated_weights))
        language_model = None
        if lm is not None:
            language_model = read_language_model(lm)
        elif self.arpa and weights.lm_weight:
            language_model = parse_arpa(self.arpa.splitlines(), "the model's language model")
        return build_scorers(
            tokenizer,
            weights,
            lexicon=(self.lexicon.splitlines() or None) if lexicon is None else read_lexicon(lexicon),
            language_model=language_model,
            hotwords=None if hotwords is None else read_hotwords(hotwords),
        )
