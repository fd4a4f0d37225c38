"""XPPAUT's grammar. The expected values are those that XPPAUT 6.11 gives."""

import re

import pytest
from pytest import approx

from systems.errors import InputError
from systems.notices import ModelWarning
from systems.system import System

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def load(tmp_path):
    def load_text(text, **parameters):
        (tmp_path / "model.ode").write_text(text)
        return System.load(tmp_path / "model.ode", parameters)

    return load_text


def at_start(system):
    """The right-hand side at the initial state, which the printed model must give too."""
    values = system.rhs(list(system.initial.values())).tolist()
    copy = System.from_text(system.to_text())
    assert copy.rhs(list(copy.initial.values())).tolist() == values
    return values


@pytest.mark.parametrize(
    ("text", "rhs"),
    [
        ("x'=-2^2", [-4]),
        ("x'=log(exp(1))+ln(exp(1))+log10(100)", [4]),
        ("x'=heav(0)+sign(0)+flr(-.5)+not(0)", [1]),
        ("x'=mod(-1,3)\ny'=mod(5,-3)", [2, 2]),
        ("x'=if(0)then(1)else(2)+1\ny'=IF (-3) THEN (1) ELSE (2)+1", [3, 2]),
        ("x'=0/0\ny'=x/y\nz'=1/(1+1/x)", [0, 0, approx(0, abs=1e-14)]),
        ("p A=1 b=2,\nparm c = 3\nn d=4;\nX'=a+B+c+d", [10]),
        ("p = 3\nn = 4\nd = 5\ndx/dt=p*n*d", [60]),
        ("par lambda=2, in=3, as=4\nx'=lambda*in*as", [24]),
        ("x'=x\nx(0)=1\ni x=3\ny'=y\ninit y=3\nY(0)=1\nz'=z", [3, 1, 0]),
        ("# a\n\" b\n% c\nx'=1+\\\n2\nb x-x'\nset two {a=2}\n@ xp=t\nd\ny'=(", [3]),
        ("x'=f (2)\nf(t)=t*g(1)\ng(a)=a+x\ninit x=4\npar a=100", [10]),
        ("q=2\nx'=q\naux q=q*t\nunused=sin(t)+delay(x,1)", [2]),
        ("!a=b*2\n!b=c*2\npar c=1\nx'=a", [4]),
        ("#\npar a=12\\\n0,b=1\\\nc=2\\\n d=3\nx'=a+b+c+d", [126]),
        ("par eps=1\nx'=1\nb (x'-eps)\nbdry (x'==1)*2\nb (u)=u", [1]),
        ("x[3..1]'=[j]\n%[2..1]\nu[j]'=10*[j]\n%", [3, 2, 1, 20, 10]),
        ("x[1..3]'=x[j]\nx[1..3](0)=[j]/10\ninit x2=7", [0.1, 0.2, 0.3]),
        ("x[1..2]'=x[j]\nx[1..2](0)=f([j])+b+t\nf(u)=u*a\npar a=2\n!b=a^2", [6, 8]),
        ("x[1..3]'=x[j]\nx1(0)=5\nx[2..3](0)=x[j-1]*2+sum(1,[j])of(i')", [5, 13, 6]),
        ("x[1..3]'=[j]*x[j]+[j-2]\nx[1..3](0)=[j*2]", [1, 8, 19]),
        ("par c[0..3]=2\nx'=sum(0,3)of(i'*shift(c0,i'))", [12]),
        ("x'=sum(3,1)of(i')+sum(1,2.7)of(i')+sum(1,2)of(sum(1,3)of(i'))", [15]),
        ("x'=shift(x,2)\ny'=0\nq=7", [7, 0]),
        ("par a=1  # the gain [mV]\nx'=a", [1]),
    ],
)
def test_what_is_read_without_a_warning(load, text, rhs):
    assert at_start(load(text)) == rhs


@pytest.mark.parametrize(
    ("text", "rhs", "message"),
    [
        ("x'=2^3^2", [64], "is read as (2^3)^2"),
        ("x'=1+1<3", [2], "is read as 1 + (1 < 3)"),
        ("x'=3-1>1", [3], "is read as"),
        ("x'=-1<0", [0], "is read as -(1 < 0)"),
        ("x'=not(2)<3", [0], "is read as not(2 < 3)"),
        ("x'=2+1&1", [3], "is read as"),
        ("x'=1|0+1", [2], "is read as"),
        ("x'=1 000", [1000], "is one word"),
        ("par a=1/2\nx'=a", [1], "only the leading number of '1/2'"),
        ("x(0)=2*3\nx'=x", [2], "only the leading number"),
        ("x(0)=a\nx'=x\npar a=5", [0], "x = 0"),
        ("init x[1..2]=[j]/10\nx[1..2]'=x[j]", [1, 2], "only the leading number"),
        ("%[1..2]\nx[j](0)=[j]/10\nx[j]'=x[j]\n%", [1, 2], "only the leading number"),
        ("x[1..2](0)=-60+ran(1)\nx[1..2]'=x[j]", [-60, -60], "cannot be evaluated"),
        ("par a\nx'=a+1", [1], "no value"),
        ("pizza a=2\nx'=a", [2], "'pizza' is read as the keyword"),
        ("@ meth=dopri5\nx'=1", [1], "'dopri5' is read as 'discrete'"),
        ("par a=3 # b=4\nx'=a+b", [7], "'b' is declared"),
        ("# \\alpha\ny'=5\nx'=1", [1], "part of this comment"),
        ("a=f(1)\nb=x+2\nf(u)=u*b\nx'=a", [2], "'b', which is defined later"),
        ("par n=3\nx'=sum(1,n)of(i')", [6], "keeps that value"),
        ("init y=1\nx'=x", [0], "'y' is not a state"),
        ("Double pendulum\nx'=1", [1], "title"),
    ],
)
def test_what_the_author_hardly_meant_is_followed_with_a_warning(load, text, rhs, message):
    with pytest.warns(ModelWarning, match=f"^Line [12]: .*{re.escape(message)}"):
        system = load(text)
    assert at_start(system) == rhs


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("y'=delay(x,1)", "`delay`"),
        ("wiener w", "`wiener`"),
        ("w noise", "`wiener`"),
        ("y'=ran(1)", "`ran`"),
        ("markov z 2", "`markov`"),
        ("global 1 {x-1} {x=0}", "`global`"),
        ("table f data.tab", "`table`"),
        ("@ total=5, fold=z", "no state 'z'"),
        ("y(t)=int{exp(-t)#y}", "Volterra"),
        ("0=x-z", "algebraic"),
        ("#include other.ode", "#include"),
        ("y'=heav(t-1)", "--set t=0"),
        ("y'=besselj(0,x)", "besselj is not supported"),
        ("y'=e", "unknown name 'e'"),
        ("par X=1", "Upper and lower case"),
        ("par a=0,5", "decimal comma"),
        ("y'=q\naux q=x", "aux quantity"),
        ("y[1..3]'=[2*j]", "misreads the index"),
        ("y[0..3]'=y[j-1]", "below zero"),
        ("%[1..2]\ny[j]'=1", "never closed"),
        ("y'=shift(x,5)", "outside"),
        ("y'=sum(0,x)of(1)", "must be constant"),
        ("y'=sum(1,2)of(sum(1,3)of(i')*i')", "inner sum"),
        ("y[1..99999999]'=1", "limit of 5,000"),
        ("y[1..5000]'=" + "x+" * 200 + "x", "limit of 1,000,000"),
        ("y'=sum(1,1e12)of(x)", "limit of 5,000"),
        ("y'=sum(1,4000)of(sum(1,4000)of(x))", "300,000 operations"),
    ],
)
def test_refusals_give_the_line_and_the_cause(load, line, message):
    with pytest.raises(InputError, match=rf"model\.ode: Line 2: .*{re.escape(message)}"):
        load(f"x'=-x\n{line}\n")


def test_a_map_may_not_use_the_time(load):
    with pytest.raises(InputError, match=r"model\.ode: Line 2: .*which a map may not"):
        load("x(t+1)=-x\ny(t+1)=y*t\n")


def test_a_block_interleaves_its_states(load):
    system = load("%[1..2]\nu[j]'=v[j]\n# comment\nv[j]'=-[j]*u[j]\n%\n")
    assert system.states == ("u1", "v1", "u2", "v2")
    assert system.rhs([1, 2, 3, 4]).tolist() == [2, -1, 4, -6]


def test_aux_lines_of_one_name_are_both_kept(load):
    system = load("x'=-x\naux P.E=2*x\naux P_E=3*x")
    assert system.outputs == ("p_e", "aux_p_e")
    assert "p_e = 2*x\naux_p_e = 3*x\n" in system.to_text()


def test_a_derived_parameter_follows_the_varied_one(load):
    system = load("par a=2\n!b=a^2\nnumber c=1\nx'=b+c")
    assert list(system.parameters) == ["a"]
    assert system.with_parameters({"a": 3}).rhs([0])[0] == 10


def test_names_may_be_given_in_any_case_even_after_printing(load):
    text = "par Iapp=1\nnumber Cm=1\nstim=Iapp*heav(T-5)\nV'=stim/cm"
    system = System.from_text(load(text, IAPP=6, t=9, Cm=2).to_text())
    assert dict(system.parameters) == {"iapp": 6, "t": 9, "cm": 2}
    assert [system.spelling(name) for name in ("V", "Iapp", "Other")] == ["v", "iapp", "Other"]
    assert system.with_parameters({"Iapp": 8}).rhs([0])[0] == 4


def test_a_negative_index_keeps_its_sign_outside_a_power(load):
    with pytest.warns(ModelWarning, match="sign stays outside"):
        assert at_start(load("x[1..2]'=[j-3]^2")) == [-4, -1]
    assert at_start(load("x[1..2]'=([j-3])^2")) == [4, 1]


def test_an_equation_that_passes_for_done_is_pointed_out(load):
    with pytest.warns(ModelWarning, match="Line 2.*ends the model"):
        assert load("x'=1\nd y/dt=2\nz'=3").states == ("x",)


def test_a_rate_among_next_states_is_warned_of(tmp_path):
    (tmp_path / "mixed.ode").write_text("x(t+1)=a*x\ny'=-y\npar a=0.5\n")
    with pytest.warns(UserWarning, match="Line 2.*next state.*Line 1"):
        assert System.load(tmp_path / "mixed.ode").time == "discrete"
