"""The lexicon and language model that a model file carries, with their weights in the search."""

from __future__ import annotations

import os
from dataclasses import dataclass, field, replace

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

File = str | os.PathLike[str]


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
    ) -> list[Scorer]:
        """A file takes the place of what is stored. Validation never saw it, so it is never weighted zero."""
        weights, usual = self.weights, SearchWeights()
        words, language_model = self.lexicon.splitlines() or None, None
        if lm is not None:
            language_model = read_language_model(lm)
            weights = replace(weights, lm_weight=weights.lm_weight or usual.lm_weight)
        elif self.arpa and weights.lm_weight:
            language_model = parse_arpa(self.arpa.splitlines(), "the model's language model")
        if lexicon is not None:
            penalty = weights.unknown_word_penalty or usual.unknown_word_penalty
            weights = replace(weights, unknown_word_penalty=penalty)
        return build_scorers(
            tokenizer,
            weights,
            lexicon=words if lexicon is None else read_lexicon(lexicon),
            language_model=language_model,
            hotwords=None if hotwords is None else read_hotwords(hotwords),
        )
