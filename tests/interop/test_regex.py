"""REGEX beside Java's engine, which Salesforce runs: the same answer, or a refusal."""

import base64
import itertools
import json
import os
import random
import subprocess
from pathlib import Path

POLICY = """<ExtlClntAppSamlConfigurablePolicies xmlns="http://soap.sforce.com/2006/04/metadata">
<acsUrl>https://sp.test/acs</acsUrl><entityUrl>sp</entityUrl>
<externalClientApplication>App</externalClientApplication>
<customAttributes><key>matches</key><formula>{}</formula></customAttributes>
</ExtlClntAppSamlConfigurablePolicies>"""

# None of these may be refused.
SUPPORTED = r"""
\p{Alpha} \p{Lower} \p{Upper} \p{Punct} \p{Alnum}+ \P{Digit} \p{XDigit} \p{Space} \p{Blank} \p{Graph}
\p{Print} \p{Cntrl} \p{ASCII} \p{L}+ \pL \p{Lu} \p{IsL} \p{Sc} \h \H \v \V \d \D \w+ \W \s \S
(?i)é (?i)É (?i)a (?i)k (?i)[a-c] (?i)[^a] (?i:a)b a(?i)b (?i)a(?-i)b (?s). . .* .+ \< \<a\> \$ \.
[[:digit:]] [a-c[x]] [a-z&&[^b]] []a] [^]a] [a-] [-a] [\w-.]+ [\w.-]+ [\d-a] [a~~b] [+--] [\^$] [$^]
^a$ a$\n a$\r\n a\r$\n a\Z\n \Aa\z a|b a| () (a)\1 (a|b)*b (?:ab)+ (?<n>a)b a{2} a{1,} a{1,2}? a*+a
a++ (?>a|ab)b (?=a)\w (?!a)\w a(?<=a)b a(?<!a)b \Q$\E \Qa.\E+ \Qa \x41 \x{e9} \u00e9 \t \r \n \e ] }
[\w.+-]+@[\w-]+(\.[\w-]+)+ \d{3}-\d{2} \p{L}{1,40} [\p{L}\x20.-]{2,80} (\p{Lu}\p{Ll}*){1,30}?
""".split()

# Java refuses some of these, and treats the others in ways of its own.
DOUBTFUL = r"""
(?m)^a$ (?x)a (?iu)é (?U)\w (?d). (?i)\p{Lower} (?i)(a)\1 \R \X \G \cA \07 \k<n> \2(a) \p{IsLatin}
\p{javaLowerCase} \p{InGreek} \p{Greek} \p{alpha} [^a[b]] [a&&b] [&&a] [\b] [z-a] [a-\d] [] [^] a{ a{,2}
a{2,1} {a} a** a{2}{3} *a ^* (?P<n>a) (?#c)a (?<n>a)(?<n>b) (?<=a+)b \y \ ( ) a)(b \x{110000} \ud83d
\ba\b \b. a\Bb
""".split()

TEXTS = [*"aAbBcxkKgé É7$<.-^]}~,\t\r\n\x0b\x1b", "\u212a", "\xa0", "\x85", "\u2028", "٣", "€", "😀"]
TEXTS += ["", "aa", "ab", "aB", "Ab", "abb", "abab", "<a>", "a\n", "a\r\n", "a..", "a.b@x.y", "123-45"]

PIECES = r"""a a b B é . $ ^ | * + ? ?? *+ {2} {1,2} ( ( ) ) (?: (?i) (?s) (?= (?! (?<= (?> [ [^ ] ] - &&
\w \d \s \S \h \n \r \b \1 \Q \E \p{Alpha} \p{L} [a-c] [^a] (a|b)""".split()


def java(pairs):
    lines = (" ".join(base64.b64encode(part.encode()).decode() for part in pair) for pair in pairs)
    command = ["java", Path(__file__).with_name("Matches.java")]
    result = subprocess.run(command, input="\n".join(lines) + "\n", capture_output=True, text=True, check=True)
    return result.stdout.split()


def ours(pairs, folder):
    """`diff` gives each user's attributes and signs nothing. A refusal is None."""
    users = [{"Username": str(n), "P__c": pattern, "T__c": text} for n, (pattern, text) in enumerate(pairs)]
    (folder / "users.json").write_text(json.dumps(users))
    (folder / "old").write_text(POLICY.format("'none'"))
    (folder / "new").write_text(POLICY.format("REGEX($User.T__c, $User.P__c)"))
    command = [os.environ["SAMLSIM"], "diff", "old", "new", "--user", "users.json", "--format", "json"]
    report = json.loads(subprocess.run(command, cwd=folder, capture_output=True, check=False).stdout)
    return [user["after"]["attributes"].get("matches") for user in report["users"]]


def compare(patterns, texts, folder):
    pairs = list(itertools.product(patterns, texts))
    return list(zip(pairs, ours(pairs, folder), java(pairs), strict=True))


def test_ordinary_patterns_give_javas_answer(tmp_path):
    rows = compare(SUPPORTED, TEXTS, tmp_path)
    assert [row for row in rows if row[1] != row[2]] == []
    assert {answer for _, answer, _ in rows} == {"true", "false"}


def test_any_other_pattern_gives_javas_answer_or_is_refused(tmp_path):
    dice = random.Random(1)
    made = {"".join(dice.choices(PIECES, k=dice.randint(1, 6))) for _ in range(3000)}
    rows = compare(DOUBTFUL, TEXTS, tmp_path)
    rows += compare(sorted(made), ["", "a", "A", "b", "é", "-", "aa", "ab", "a\n", "]"], tmp_path)
    assert [row for row in rows if row[1] not in (None, row[2])] == []
    assert {"true", "false", None} == {answer for _, answer, _ in rows}
    assert "invalid" in {answer for _, _, answer in rows}
