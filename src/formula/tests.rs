use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::{Config, RngSeed};

use super::*;

/// Evaluates with `$User.Cell…` as CSV cells and `$User.None` as a blank.
fn run(text: &str) -> Result<String, FormulaError> {
    let formula = Formula::parse(text)?;
    let field = |reference: &Reference| match reference.path.as_str() {
        "None" => Value::Blank,
        "Hired" => Value::Text("2020-08-04".into()),
        "Seen" => Value::Text("2020-07-09T17:44:12.000+0000".into()),
        cell => Value::Untyped(cell.trim_start_matches("Cell").into()),
    };
    let fields: Vec<Value> = formula.references().iter().map(field).collect();
    let now = crate::time::parse_time("2024-02-29T12:00:00Z").unwrap();
    Ok(formula.evaluate(&fields, now)?.text.unwrap_or_default())
}

#[track_caller]
fn assert_all(cases: &[(&str, &str)]) {
    for (formula, expected) in cases {
        assert_eq!(run(formula).as_deref(), Ok(*expected), "{formula}");
    }
}

#[test]
fn syntax() {
    assert_all(&[
        (r#"'O\'Neil' & "\"\\" /* why */ & 'x'"#, "O'Neil\"\\x"),
        ("1 + 2 * 3 - -4 / 8", "7.5"),
        ("10 - 2 - 3", "5"),
        ("1 < 2 && !(2 = 3) || 1 / 0 > 1", "true"),
        ("iF(TrUe, $uSeR.Cellx, nuLL)", "x"),
        ("0.1 + 0.2 = 0.3", "true"),
        ("1 / 3 * 3", "1"),
        ("VALUE('+1.') + .5e1", "6"),
    ]);
}

#[test]
fn exported_text_is_converted_only_where_a_type_is_needed() {
    assert_all(&[
        ("$User.Cell00417", "00417"),
        ("TEXT($User.Cell00417) & $User.Cell1", "004171"),
        ("$User.Cell00417 + $User.Cell1", "004171"),
        ("$User.Cell00417 + 1", "418"),
        ("$User.Cell00417 = '417'", "false"),
        ("$User.Cell9 < $User.Cell10", "true"),
        ("$User.Cell9 + '-'", "9-"),
        ("$User.Cell9 <> ''", "true"),
        ("IF($User.CellFALSE, 'y', 'n')", "n"),
        ("TEXT($User.Seen)", "2020-07-09 17:44:12Z"),
        ("$User.Hired + 30", "2020-09-03"),
        ("TODAY() - $User.Hired", "1304"),
    ]);
}

#[test]
fn blanks() {
    assert_all(&[
        ("$User.None & 'x'", "x"),
        ("$User.None + 'x'", "x"),
        ("$User.None + 1", ""),
        ("$User.None = ''", "true"),
        ("IF($User.None <> 1, 'y', 'n')", "n"),
        ("CASE($User.None, '', 'blank', 'other')", "blank"),
        ("CASE($User.None, $User.None, 'blank', 'other')", "other"),
        ("BLANKVALUE(LEFT('abc', 0), 'none') & NULLVALUE($User.None, 1)", "none1"),
        ("ISBLANK('') && ISNULL($User.None) && CONTAINS('a', $User.None)", "true"),
        ("NULLVALUE($User.None, 'text is never null') & ISNULL('')", "false"),
        ("$User.None < 'a'", "false"),
        ("NOT(BEGINS($User.None, 'a'))", "false"),
        ("MAX(1, $User.None)", ""),
    ]);
}

#[test]
fn functions() {
    assert_all(&[
        ("CASESAFEID('001A0000006Vm9r')", "001A0000006Vm9rIAC"),
        ("LEFT('山田太郎', 2) & MID('abcd', 2, 2) & RIGHT('abcd', 1)", "山田bcd"),
        ("FIND('é', 'éaé', 2) & LEN('é') & ASCII('é') & CHR(233)", "31233é"),
        ("LPAD('7', 4, 'ab') & RPAD('7', 2) & LPAD('long', 2)", "aba77 lo"),
        ("INITCAP('o\\'NEIL-ray') & UPPER('i', 'tr') & LOWER('É')", "O'Neil-Rayİé"),
        ("SUBSTITUTE(TRIM(' a.b '), '.', BR()) & REVERSE('xy')", "a\nbyx"),
        ("BEGINS('abc', 'ab') && INCLUDES('a;bc', 'bc') && ISPICKVAL('a', 'a')", "true"),
        ("OR(INCLUDES('a;bc', 'b'), ISNUMBER('1,5'), AND(true, NOT(true)))", "false"),
        (r"REGEX('a1', '(?=.*\\d)\\w+') && !REGEX('ab', 'a')", "true"),
        (r"REGEX('Zoë', '\\p{L}{1,40}') && !REGEX('Zoë', '\\p{L}{1,2}')", "true"),
        (r"REGEX('Zoë d. Å', '[\\p{L} .-]{1,80}') && !REGEX('Z1', '[\\p{L} .-]{1,80}')", "true"),
        (r"REGEX('a.b-c@x', '[\\w.-]{1,64}@\\S+') && !REGEX('é', '\\w')", "true"),
        ("ROUND(-2.5, 0) & FLOOR(-2.5) & CEILING(-2.5) & ROUND(1250, -2)", "-3-2-31300"),
        ("MOD(-7, 3) & ABS(-1.50) & MIN(3, VALUE('2'))", "-11.52"),
        ("YEAR(NOW()) & MONTH(DATE(2020, 3, 1) - 1) & DAY(DATEVALUE($User.Seen))", "202429"),
        ("DATETIMEVALUE('2020-01-01 06:00:00') + 0.5", "2020-01-01 18:00:00Z"),
        ("$System.OriginDateTime", "1900-01-01 00:00:00Z"),
    ]);
}

#[test]
fn a_fault_points_at_its_cause() {
    for (formula, cause, message) in [
        ("1 + VLOOKUP(1)", "VLOOKUP", "the function VLOOKUP is unknown"),
        ("LEFT('a')", "LEFT", "LEFT(text, length) cannot take 1"),
        ("$Usr.Email", "$Usr.Email", "is not a field of a global"),
        ("'a' & 'b", "'", "never closed"),
        ("1 +", "", "expected a value, found the end"),
        ("LEN('a',)", ")", "expected a value"),
        ("ABS($User.Cellx)", "$User.Cellx", "a number is needed here, but the value is \"x\""),
        ("YEAR('01/02/2024')", "'01/02/2024'", "a date (YYYY-MM-DD) is needed"),
        ("1 / (2 - 2)", "1 / (2 - 2)", "division by zero"),
        ("DATE(2023, 2, 29)", "DATE(2023, 2, 29)", "out of range"),
        ("REGEX('a', 'a)(b')", "'a)(b'", "regular expression"),
        ("RPAD('a', 1e12)", "RPAD('a', 1e12)", "limit of 512 KiB"),
    ] {
        let error = run(formula).unwrap_err();
        assert_eq!(&formula[error.span], cause);
        assert!(error.fault.to_string().contains(message), "{formula}: {}", error.fault);
    }
}

#[test]
fn depth_is_limited_and_length_is_not_depth() {
    let nested = |depth| "ABS(".repeat(depth) + "1" + &")".repeat(depth);
    assert_eq!(run(&nested(100)).as_deref(), Ok("1"));
    assert!(matches!(run(&nested(101)).unwrap_err().fault, Fault::Limit(_)));
    assert_eq!(run(&vec!["1"; 20_000].join("+")).as_deref(), Ok("20000"));
}

/// Well-formed formulas over extreme values, which mutating bytes seldom reaches.
fn extreme_formula() -> impl Strategy<Value = String> {
    let leaves = "0 -0 0.5 -1 3 28 -28 9999 2147483648 9223372036854775807 -9223372036854775808 1e28 1e-28 \
        79228162514264337593543950335 -79228162514264337593543950335 7.9228162514264337593543950335 \
        0.9999999999999999999999999999 '' 'é山' '1e9999999999' '9999-12-31T23:59:60Z' NULL TRUE NOW() \
        DATE(1,1,1) DATE(9999,12,31) $User.Hired $User.Seen $User.Cell007";
    let leaf = select(leaves.split_whitespace().map(str::to_owned).collect::<Vec<_>>());
    leaf.prop_recursive(3, 12, 3, |inner| {
        let call = (select(functions::names().collect::<Vec<_>>()), vec(inner.clone(), 1..4));
        let operation = (inner.clone(), select(&["+", "-", "*", "/", "&", "=", "<"][..]), inner);
        prop_oneof![
            3 => call.prop_map(|(name, arguments)| format!("{name}({})", arguments.join(","))),
            1 => operation.prop_map(|(left, operator, right)| format!("({left}{operator}{right})")),
        ]
    })
}

proptest! {
    #![proptest_config(Config { cases: 5000, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn extreme_values_give_a_result_or_an_error_with_a_place(formula in extreme_formula()) {
        match run(&formula) {
            Ok(result) => prop_assert_ne!(result, "-0"),
            Err(error) => prop_assert!(formula.get(error.span).is_some_and(|cause| !cause.is_empty())),
        }
    }
}

#[test]
fn blanks_follow_salesforce_in_substitute_and_case() {
    assert_all(&[
        ("SUBSTITUTE('abc', $User.None, 'x')", ""),
        ("CASE(1, 1, $User.None < 2, 3 > 2)", "false"),
        ("CASE(1, 1, $User.None, 'text')", ""),
    ]);
}

#[test]
fn a_pattern_means_what_it_means_in_java() {
    for (pattern, text, expected) in [
        (r"\p{Alpha}", "é", false),
        (r"(?i)é", "É", false),
        (r"(?i)[a-c]x", "BX", true),
        (r"\p{Punct}", "$", true),
        (r"\h", "\u{a0}", true),
        (r"\<a\>", "<a>", true),
        (r"[[:digit:]]", "7", false),
        (r"[[:digit:]]", "g", true),
        (r".", "\r", false),
    ] {
        let matches = pattern::Pattern::new(pattern).unwrap().matches(text);
        assert_eq!(matches, Ok(expected), "{pattern}");
    }
}

#[test]
fn a_field_without_its_dollar_is_told_to_get_one() {
    for (formula, remedy) in
        [("User.Country", "write $User.Country "), ("Country", "write $User.Country ")]
    {
        assert!(run(formula).unwrap_err().fault.remedy().starts_with(remedy), "{formula}");
    }
}
