"""Triplets and lists as people save them are read rightly. Where two readings are possible, a message names both."""

import random
import re

import exports
import numpy as np
import pytest
import scipy.sparse as sp
from exports import table
from test_solve_files import assert_equal, read
from test_solve_formats import SMALL, assert_refusals

RANKS = pytest.mark.parametrize("ranks", [1, 2])
REAL = 1000.5 * SMALL.real
B = np.array([[1.5 + 2j], [-0.25j], [3], [-4e-9 + 1j], [1 - 1j]])
OMEGA = np.array([[10], [20.5], [30], [40], [50]])
CSV = table(SMALL, "{i},{j},{re},{im}")


def commas(text):
    return text.replace(".", ",")


def savetxt(X, **settings):
    return exports.saved(np.savetxt, X, **settings).decode()


def assert_readings(folder, cases, ranks, options=""):
    """Each case has the contents, the matrix, and perhaps the pattern of a warning. Without that there must be none."""
    for name, result in read(folder, {name: case[0] for name, case in cases.items()}, ranks, options).items():
        assert_equal(result, np.array(cases[name][1]), name)
        warning = folder / f"{name}.warning"
        assert warning.exists() == (len(cases[name]) == 3), (name, warning.exists() and warning.read_text())
        assert not warning.exists() or re.search(cases[name][2], warning.read_text()), (name, warning.read_text())


@RANKS
def test_titles_and_the_names_of_columns(tmp_path, ranks):
    indexed = "".join(f"{k},{line}\n" for k, line in enumerate(CSV.splitlines()))
    texts = {
        "header": "row,col,re,im\n" + CSV,
        "title_and_units": "sep=,\nModel 7,,,\n,,,\nValues,,,\nRow ,Column ,Re(A) ,Im(A) \n-,-,N/m,N/m\n" + CSV,
        "title": table(SMALL, "{i} {j} {re} {im}", "*** 2D model ***\n4 x 4 stiffness matrix\nReal and imaginary parts\n"),
        "comments_name_nothing": "#Matrix in coordinate format\n# a two phase model\n" + CSV,
        "fence": "```csv\n" + CSV + "```\n",
        "reversed": table(SMALL, "{im},{re},{j},{i}", "imag,real,j,i\n"),
        "reversed_in_a_comment": table(SMALL, "{i} {j} {im} {re}", "# row col im re\n"),
        "remarks": table(SMALL, 'by hand,{i},{j},"a, ""b"" #1",{re},{im},', "Source,row,col,Note,re,im,Checked\n"),
        "remarks_and_tabs": table(SMALL, "{i}\t{j}\t\t{re}\t{im}\tall right", "row\tcol\tnote\treal part\timaginary part\tstate\n"),
        "lined_up_by_tabs": table(SMALL, "{i}\t\t{j}\t{re}\t\t{im}", "row\tcol\t\tre\tim\n"),
        "pandas": ",rows,cols,re,im\n" + indexed,
        "numbered_lines": "#,row,col,re,im\n" + indexed,
        "other_language": table(SMALL, "{i};{j};{v}", "Zeile;Spalte;Wert\n"),
        "quotes": table(SMALL, '"{i}","{j}","{re}","{im}"', '"row","col","re","im"\n'),
        "sizes_below_names": "row,col,re,im\n4,4,10,\n" + CSV,
        "typographic": CSV.replace("-", "\u2212").replace("7", "\uff17"),
        "utf-16": ("Größe\nrow\tcol\tre\tim\n" + CSV.replace(",", "\t")).encode("utf-16"),
    }
    cases = {name: (text, SMALL) for name, text in texts.items()}
    cases["transposed"] = (table(np.triu(SMALL), "{j},{i},{v}", "col,row,value\n"), np.triu(SMALL))
    cases["unknown_parts"] = ("row,col,K,M\n" + CSV, SMALL, "'K' and 'M' are taken for real and imaginary parts")
    cases["unknown_column"] = ("row,col,value,part\n" + CSV, SMALL.real, "'part' is left out: call it im")
    cases["numbered_columns"] = ("0,1,2\n0,0,4.5\n1,1,3\n", [[4.5, 2], [0, 3]], "remove it if it numbers the columns")
    assert_readings(tmp_path, cases, ranks)


@RANKS
def test_complex_numbers_and_decimal_commas(tmp_path, ranks):
    A = sp.coo_matrix(SMALL)
    texts = {
        "python": table(SMALL, "{i} {j} {v}"),
        "matlab": table(SMALL, "{i}+0i,{j}+0i,{re:g}{im:+g}i"),
        "matlab_display": table(SMALL, "   ({i},{j})    {re:.4f} + {im:.4f}i").replace("+ -", "- "),
        "julia": table(SMALL, "{i}\t{j}\t{re} + {im}im").replace("+ -", "- "),
        "savetxt": savetxt(np.column_stack([A.row, A.col, A.data])),
        "old_savetxt": table(SMALL, " {i} {j} ({re:e}+{im:e}j)"),
        "c": table(SMALL, "{i} {j} {re:E} {im:+E}*I"),
        "c++": table(SMALL, "{i},{j},({re:g},{im:g})", "row,col,value\n"),
        "fortran": table(SMALL, "{i:8}{j:8} ( {re:.6E} , {im:.6E} )").replace("E", "D"),
        "pairs_among_parts": table(SMALL, "{i} {j} {re} {im}").replace("4.0 1.0", "(4.0,1.0)"),
        "touching": table(SMALL, "{i:4}{j:4}({re:9.4f},{im:9.4f})"),
        "tuples": table(SMALL, "({i}, {j}, {v})"),
        "spreadsheet": commas(table(SMALL, "{i};{j};{re:g}{im:+g}i")).replace("+0i", "").replace("+1i", "+i").replace(";-0-", ";-"),
        "semicolons": commas(table(SMALL, "{i};{j};{re:.3f};{im:.3f}")),
        "tabs": commas(table(SMALL, "{i}\t{j}\t{re}\t{im}")),
        "spaces": commas(table(SMALL, "{i} {j} {re:e} {im:e}")),
        "quotes": commas(table(SMALL, '{i},{j},"{re}","{im}"')),
    }
    cases = {name: (text, SMALL) for name, text in texts.items()}
    cases["both_marks"] = ("1;1;4,5\n2;2;0.002\n", np.diag([4.5, 0.002]))
    cases["real_or_cut"] = ("1 1 1+i\n1 1 1+i\n1 1 1+i\n2 2 4", np.diag([3 + 3j, 4]), "may be cut short in the number '4'")
    cases["whole_parts"] = ("1,1,4,1\n2,2,-3,0\n", np.diag([4 + 1j, -3]), "'4,1' may be .* or one number with a decimal comma")
    cases["whole_parts_named"] = ("row,col,re,im\n1,1,4,1\n2,2,-3,0\n", np.diag([4 + 1j, -3]))
    cases["whole_parts_with_a_sign"] = ("1,1,4,1\n2,2,3,-2\n", np.diag([4 + 1j, 3 - 2j]))
    assert_readings(tmp_path, cases, ranks)


@RANKS
def test_sizes_and_first_entries(tmp_path, ranks):
    damper = np.diag([0, 0.5, 0, 0])
    backwards = "".join(reversed(table(SMALL, "{i} {j} {re:g} {im:g}").splitlines(True)))
    cases = {
        "padded": ("4,4,10,0\n" + CSV, SMALL),
        "padded_real": ("4 4 8 0\n" + table(REAL, "{i} {j} {v}"), REAL),
        "padded_savetxt": (savetxt([[4, 4, 10, 0]]) + table(SMALL, "{i:e} {j:e} {re:e} {im:e}"), SMALL),
        "freefem": ("# Sparse Matrix (Morse)\n# i j value\n4 4 0 10\n" + table(SMALL, "{i} {j} ({re},{im})"), SMALL),
        "in_a_column_of_reals": ("4,4,8.0\n" + table(REAL, "{i},{j},{v}"), REAL),
        "backwards": (backwards, SMALL),
        "damper": ("4 4 1\n2 2 5.0e-01\n", damper),
        "damper_without_doubt": ("4 1\n2 2 0.5\n", damper),
        "damper_in_doubt": ("4 4 1\n2 2 0.5\n", damper, "may give the sizes or be an entry, and is taken for sizes"),
        "dampers_below_names": ("row,col,value\n4,4,2\n2,2,0.5\n", damper + np.diag([0, 0, 0, 2])),
        "two_dampers": ("4 4 2.0\n2 2 0.5\n", damper + np.diag([0, 0, 0, 2])),
        "complex_in_doubt": ("4 4 1 0\n2 2 0.5 0\n", damper + np.diag([0, 0, 0, 1]), "and is taken for an entry"),
    }
    assert_readings(tmp_path, cases, ranks)


@RANKS
def test_triplets_that_are_ambiguous_or_damaged(tmp_path, ranks):
    cut = "".join(table(REAL, "{i:e} {j:e} {v:e}").splitlines(True)[:-1])
    either = ", line 1: .*may give the sizes or be an entry.*'size entries'"
    cases = {
        "sizes_or_entry": ("4 4 1.0\n2 2 1.0\n", either),
        "savetxt_cut": (savetxt([[4, 4, 8]]) + cut, either),
        "padded_cut": ("4,4,11,0\n" + CSV, either),
        "freefem_cut": ("4 4 0 11\n" + table(SMALL, "{i} {j} ({re},{im})"), either),
        "spaced_commas": (commas(table(REAL, "{i}, {j}, {v}")), r", line \d: .* may be a real and an imaginary part, or one number"),
        "bare_commas": (commas(table(REAL, "{i},{j},{v:e}")), r", line \d: .*decimal comma"),
        "some_commas": (commas(table(REAL, "{i},{j},{v:g}")), r", line \d: .*write decimal points"),
        "commas_in_both_parts": (commas(table(SMALL, "{i}, {j}, {re}, {im}")), ", line 2: .*write decimal points"),
        "commas_under_names": (commas(table(REAL, "{i},{j},{v}", "row,col,value\n")), ", line 1: it names 3 columns.*decimal points"),
        "thousands_or_decimals": ('1,1,"1,250"\n2,2,3\n', ", line 1: the comma in '1,250' may be a decimal comma or part thousands"),
        "thousands_commas": ('1,1,"1,250.5"\n2,2,3\n', ", line 1: .*separators of thousands"),
        "thousands_points": ("1;1;1.250\n2;2;3,5\n", ", line 2: '3,5' holds a comma, but line 1 has '1.250'"),
        "thousands_spaces": ("1;1;2,5\n2;2;3\n3;3;1\xa0250,5\n", ", line 3: .*spaces between thousands"),
        "brackets": ("1,1,2.5\n2,2,(1.5)\n", ", line 2: .*minus sign if it is negative"),
        "brackets_with_comma": ("row;col;value\n1;1;2\n2;2;(1,5)\n", ", line 3: .*may be a complex number, or a negative one"),
        "percentage": ("1,1,2.5\n2,2,50%\n", ", line 2: '50%' is not a number"),
        "polar": ("row,col,magnitude,phase\n" + CSV, ", line 1: its columns seem to hold magnitudes and phases"),
        "twice": ("row,col,value,value\n" + CSV, ", line 1: two columns have names of one meaning"),
        "no_real_part": (table(SMALL, "{i},{j},{im}", "row,col,im\n"), ", line 1: it names imaginary parts and no real ones"),
        "lost_column": (table(SMALL, "{i},{j},{re},", "row,col,re,im\n"), r", line \d: it has 3 numbers, but the heading names 4"),
        "damaged_first_entry": ("row,col,re,im\n1,1,n/a,n/a\n" + CSV, ", line 2: 'n/a' is not a number"),
        "damaged_first_index": ("l" + CSV[1:], ", line 1: 'l' is not a number"),
        "two_complex_values": (table(SMALL, "{i} {j} {v} {v}"), ", line 1: .*should be a real and an imaginary part"),
        "cut_complex": (table(SMALL, "{i} {j} {re}{im:+}i")[:-6], ", line 10: the file is cut short"),
        "cut_quote": (table(SMALL, '{i},{j},"{re}"')[:-3], ", line 10: .*quote is not closed"),
        "footer": (CSV + "Total\n", ", line 11: .*put # before any other text"),
        "only_names": ("row,col,re,im\n", ": it holds no entries"),
        "scaled_display": ("1.0e+03 *\n(1,1) 1.25\n(2,2) 2.5\n", ", line 1: "),
        "long_line": ("1 1 2\n" + "2 2 " + "1" * 1024 + "\n", ", line 2: it is longer than 1024"),
    }
    assert_refusals(tmp_path, cases, ranks)


@RANKS
def test_lists_of_right_hand_sides(tmp_path, ranks):
    both = np.hstack([B, 2j * B])
    texts = {
        "parts": table(B, "{re} {im}", "Load vector\n"),
        "parts_named": table(B, "{im};{re}", "Imaginärteil;Realteil\n"),
        "pairs": table(B, "({re:g},{im:g})"),
        "savetxt": savetxt(B, header="b"),
        "matlab": table(B, "{re:g}{im:+g}i"),
        "with_units": table(B, "{re:g} {im:+g}i"),
        "petsc": table(B, "{re} + {im} i", "Vec Object: 1 MPI process\n  type: seq\n").replace("+ -", "- "),
        "decimal_commas": commas(table(B, "{re:e}\t{im:e}")),
        "complex_decimal_commas": commas(table(B, "{re}{im:+}i")),
        "under_its_length": table(B, "{v}", "5\n"),
        "under_its_shape": table(B, "{re} {im}", "5 1\n"),
        "pandas": table(B, "{i},{v}", ",0\n"),
        "indices": "index,re,im\n" + "".join(reversed(table(B, "{i},{re},{im}").splitlines(True))),
        "triplets": table(B, "{i},{j},{v}", "row,col,value\n"),
    }
    cases = {name: (text, B) for name, text in texts.items()}
    cases |= {
        "row": (savetxt(B.T, delimiter=","), B.T),
        "row_of_five": ("1 2 3 4 5\n", [[1, 2, 3, 4, 5]]),
        "real_decimal_commas": ("1,5\n2\n-3,25\n4\n0\n", [[1.5], [2], [-3.25], [4], [0]]),
        "point_load": ("row value\n2 1.5\n", [[0], [1.5], [0], [0], [0]]),
        "several": (savetxt(both), both),
        "several_real": (savetxt(both.real, delimiter=",", header="b1,b2", comments=""), both.real),
        "rising": ("1.0 0.5\n2.0 0.5\n", [[1 + 0.5j], [2 + 0.5j]], "may hold real parts, or count the lines"),
    }
    assert_readings(tmp_path, cases, ranks, "-sides -rows 5")
    refusals = {
        "index_or_part": ("1 0.5\n2 0.5\n3 1\n", ": its first column may hold real parts, or count the lines: .*'re im' or 'row value'"),
        "comma_or_parts": ("7,5\n2,25\n", r", line \d: .*may be a real and an imaginary part, or one number with a decimal comma"),
        "first_is_nan": ("NaN,2.5\n1.5,2.5\n", ", line 1: 'NaN' is not a finite number"),
        "first_has_a_word": ("about 1.5,2.5\n1.5,2.5\n", ", line 1: 'about' is not a number"),
        "three_columns": (table(B, "{i} {re} {im}"), ": its 3 columns may be indices or values"),
        "outside": ("row,value\n6,1.5\n", ", line 2: row 6 lies outside 1 to 5"),
    }
    assert_refusals(tmp_path, refusals, ranks, "-sides -rows 5")


@RANKS
def test_lists_of_frequencies(tmp_path, ranks):
    many = np.linspace(1, 2, 5000)[None]
    cases = {
        "name": (table(OMEGA, "{v}", "omega\n"), OMEGA),
        "column": (table(OMEGA, "{i},{v},a mode", "no,Frequency (rad/s),remark\n"), OMEGA),
        "decimal_commas": (commas(table(OMEGA, "{v:g}")), OMEGA),
        "decimal_commas_named": (commas(table(OMEGA, "{v}", "omega\n")), OMEGA),
        "three": ("10,20,30\n", [[10, 20, 30]]),
        "five": ("omega\n10 20 30 40 50", [[10, 20, 30, 40, 50]]),
        "list": ("[10.0, 20.5]\n", [[10, 20.5]]),
        "semicolons": ("10,5;20;30,25\n", [[10.5, 20, 30.25]]),
        "many": (savetxt(many), many),
        "hertz": (table(OMEGA, "{v}", "f [Hz]\n"), OMEGA, "multiply hertz by 2 pi"),
        "count": (table(OMEGA, "{v}", "5\n"), [[5], *OMEGA], "put # before it if it counts the others"),
        "title_or_value": (table(OMEGA, "{v}", "about 5\n"), OMEGA, "'about 5' is taken for a title"),
    }
    assert_readings(tmp_path, cases, ranks, "-frequencies")
    refusals = {
        "one_or_two": ("10,5\n", ", line 1: the commas in '10,5' may part frequencies or be decimal commas"),
        "two_or_four": ("10,5, 20,5, 30\n", ", line 1: the commas in .* may part frequencies or be decimal commas"),
        "thousands": ("10;20,5;1 250\n", ", line 1: '1 250' may be two numbers or one"),
        "table": ("1,10\n2,20\n", ": it is a table of 2 columns"),
        "first_is_nan": ("NaN\n10\n", ", line 1: 'NaN' is not a finite number"),
        "first_has_a_unit": ("5 kHz\n10\n20\n", ", line 1: "),
        "too_long": ("1 " * 2**21 + "1\n", ", line 1: it is longer than 4194304 characters"),
    }
    assert_refusals(tmp_path, refusals, ranks, "-frequencies")


@RANKS
def test_any_mixture_of_habits_gives_the_same_matrix(tmp_path, ranks):
    rng, cases = random.Random(ranks), {}
    for k in range(100):
        A = sp.random(6, 6, 0.3, random_state=k).toarray() * (1 - 2j) * 10.0 ** rng.randint(-8, 8) + (0.5 + 0.25j) * np.eye(6)
        separator, quote = rng.choice([",", ", ", ";", "\t", " "]), rng.choice(["", '"'])
        values = rng.choice([{"re": "{re}", "im": "{im}"}, {"value": "{v}"}, {"value": "{re:.17e}{im:+.17e}i"}, {"value": "({re},{im})"}])
        columns, named = [("row", "{i}"), ("col", "{j}"), *values.items()], rng.random() < 0.5
        if named:
            rng.shuffle(columns)
        names, form = (separator.join(quote + column[side] + quote for column in columns) for side in (0, 1))
        text = table(A, form, rng.choice(["", "A title\n\n"]) + (names + "\n" if named else rng.choice(["", f"6 6 {(A != 0).sum()}\n"])))
        if (quote or "," not in separator) and "({re}," not in form and rng.random() < 0.5:
            text = commas(text)
        cases[f"m{k}"] = (text.replace("\n", rng.choice(["\n", "\r\n"])), A)
    assert_readings(tmp_path, cases, ranks)
