"""Labels and controls as screens write them."""

import pytest

from wvm.screens.label_words import is_control
from wvm.screens.labels import LabelReader


def named_in(reader, label):
    return [name for name in reader.read([label]).of(label) or () if name in reader.known.names]


GENES = ["GATA1", "KLF1", "TAL1", "MYC", "STAT1", "ATF6", "HLA-B", "SET", "site"]

# For each style, the labels and what they act on. A control acts on nothing.
STYLES = {
    "bare": {
        **{name: name for name in ("GATA1", "KLF1", "WT1", "NTRK1", "SAFB", "CTLA4", "NT5E")},
        **{name: name for name in ("NKX2-1", "NKX2-2", "HLA-A", "GATA1-AS1", "KLF1-AS1", "Eif4g1")},
        **{name: name for name in ("LUC7L", "SCRN1", "DGKD", "G22", "AC004556.1", "C19orf26")},
        "non-targeting": "",
        **dict.fromkeys(["nan", "*", "None", "unassigned", "Multiplet", "doublet", "no_guide"]),
    },
    "guides": {
        **dict.fromkeys(["FOXA1_sg1", "FOXA1_sg2", "sgFOXA1", "FOXA1g3", "KO-FOXA1"], "FOXA1"),
        **dict.fromkeys(["FOXA1-1", "FOXA1-2", "FOXA1+ctrl", "FOXA1-ctrl", "FOXA1_NT"], "FOXA1"),
        **{"GATA1+FOXA1": "GATA1 FOXA1", "NT-1|KLF1-2": "KLF1", "NT-1|NT-2": "", "MYC+nan": "MYC"},
        **{"G22_sg1": "G22", "NKX2-1_sg1": "NKX2-1", "CTRL00717": ""},
    },
    "Replogle": {
        "10_GATA1_P1P2_ENSG00000102145": "GATA1",
        "11_FOXA1_P1_ENSG00000129514": "FOXA1",
        "12_FOXA1_ENST00000250448.2,ENST00000540786.1_ENSG00000129514": "FOXA1",
        "10755_non-targeting_non-targeting_non-targeting": "",
        "KLF1_-_53715438.23-P1P2|KLF1_+_53715355.23-P1P2": "KLF1",
        "AAAS_+_53715438.23-P1P2|AAAS_-_53715355.23-P1P2": "AAAS",
        "non-targeting_00001|non-targeting_02": "",
    },
    "Norman": {
        "GATA1_KLF1__GATA1_KLF1": "GATA1 KLF1",
        "MYC_NegCtrl0__MYC_NegCtrl0": "MYC",
        "NegCtrl0_FEV__NegCtrl0_FEV": "FEV",
        "FOXA1_SET__FOXA1_SET": "SET FOXA1",
        "FOXA1_FOXA3__FOXA1_FOXA3": "FOXA1 FOXA3",
        "NegCtrl10_NegCtrl0__NegCtrl10_NegCtrl0": "",
    },
    "Adamson": {
        **{"GATA1_pDS353": "GATA1", "ATF6_only_pMJ145": "ATF6", "PERK_only_pMJ146": "PERK"},
        **{"IRE1_only_pMJ148": "IRE1", "PERK_IRE1_pMJ154": "PERK IRE1", "*": None},
        **{"ATF6_PERK_IRE1_pMJ158": "ATF6 PERK IRE1", "3x_neg_ctrl_pMJ144-1": ""},
        **{"63(mod)_pBA580": "63(mod)", "Gal4-4(mod)_pBA582": "Gal4-4(mod)"},
    },
    "Dixit": {
        **{"p-sgGATA1-1": "GATA1", "p-sgKLF1-4": "KLF1", "p-sgELF1-2": "ELF1"},
        **{"p_sgELF1_3": "ELF1", "m_Stat1_3": "STAT1", "m_Myc_1": "MYC", "m_Rel_2": "Rel"},
        **{"p-INTERGENIC393453": "", "m_MouseNTC_100_A_67005": ""},
    },
    "Datlinger": {
        **{"Tcrlibrary_GATA1_2": "GATA1", "Tcrlibrary_MYC_1": "MYC", "Tcrlibrary_JUND_3": "JUND"},
        **{"Essential_library_DHODH_1": "DHODH", "Essential_library_DHODH_2": "DHODH"},
        "CTRL00320": "",
    },
    "Papalexi": {"STAT1g2": "STAT1", "MYCg1": "MYC", "PDL1g1": "PDL1", "NTg5": "", "eGFPg1": ""},
    "Gasperini": {
        "GATA1_TSS": "GATA1",
        "chr1.1234_top_two": "chr1.1234",
        "chr1.1234_second_two_KLF1_TSS_scrambled_5": "KLF1 chr1.1234",
        "chr2:100-600_chr10.845_top_two": "chr2:100-600 chr10.845",
        **{"pos_control_HBE1_tss": "HBE1", "random_12": "", "scrambled_5_bassik_mch": ""},
    },
    "Frangieh": {
        **{"HLA-B_2": "HLA-B", "HLA-A_1": "HLA-A", "STAT1_3": "STAT1"},
        **{"NO_SITE_47": "", "ONE_NON-GENE_SITE_12": ""},
    },
    "dotted": {
        **{"ES.sg0.GATA1": "GATA1", "ES.sg11.HLA-B": "HLA-B", "ES.sg3.FOXA1": "FOXA1"},
        "ES.sg43.NonTarget.CTRL108": "",
    },
    "lettered": {"GATA1-A": "GATA1", "MYC-B": "MYC", "HLA-B-A": "HLA-B", "FOXA1-C": "FOXA1"},
    "cell line": {"K562_GATA1": "GATA1", "K562_MYC": "MYC", "K562_FEV": "FEV", "K562_ctrl": ""},
    "drugs": {
        **{name: name for name in ("drug_1", "drug_2", "drug_A", "IL-2", "IL-1", "SB-431542")},
        **{name: name for name in ("sirolimus", "Nutlin_10uM", "(+)-JQ1", "(-)-JQ1")},
        **{"DMSO_24h": "", "Vehicle": "", "sirolimus+IL-2": "sirolimus IL-2"},
    },
}


@pytest.mark.parametrize(
    ("label", "genes"),
    [
        *((label, ["GATA1"]) for label in ("GATA1", "GATA1_sg2", "sgGATA1", "sgGATA1-3", "Gata1")),
        *((label, ["GATA1"]) for label in ("GATA1g2", "GATA1+ctrl", "KO-GATA1", "GATA1_1")),
        *(
            (label, ["GATA1", "KLF1"])
            for label in ("Gata1_KLF1", "GATA1+KLF1", "sgGATA1_sgKLF1", "GATA1|KLF1.2")
        ),
        ("GATA10_sg1", ["GATA10"]),
        ("1022_NKX2-1_P1P2", ["NKX2-1"]),
        ("gene_1_2", ["gene_1"]),
        ("KLF1_g1", ["KLF1"]),
        *(
            (label, [])
            for label in (
                "Arg1",
                "ctrl",
                "GATA11",
                "GATA1-AS1",
                "HLA-A",
                "non-targeting_1",
                "XGATA1",
            )
        ),
    ],
)
def test_labels_as_screens_write_them(label, genes):
    names = [
        "Ar",
        "CTRL",
        "GATA1",
        "GATA10",
        "KLF1",
        "NKX2",
        "NKX2-1",
        "HLA",
        "A",
        "G1",
        "1",
        "gene",
        "gene_1",
    ]
    assert named_in(LabelReader(names), label) == genes


def test_controls_are_known_by_their_usual_names():
    assert all(map(is_control, ["non-targeting_12", "NT", "sgNTC", "NegCtrl0", "safe_harbor"]))
    assert not any(map(is_control, ["WNT5A", "NTRK1", "CTLA4"]))


@pytest.mark.parametrize("long_names", [[], [f"score_{n}" for n in range(200)]])
@pytest.mark.parametrize("style", STYLES)
def test_each_label_is_a_control_or_names_its_sources(style, long_names):
    reading = LabelReader([*GENES, *long_names]).read(STYLES[style])
    found = {label: reading.of(label) for label in STYLES[style]}
    assert found == {
        label: None if sources is None else tuple(sources.split())
        for label, sources in STYLES[style].items()
    }


def test_controls_in_camel_case_and_capitals():
    spellings = ["NonTargetingControlGuideForHuman", "wildtype", "WT", "WT_1", "shLacZ", "siCtrl"]
    spellings += ["NEG_CONTROL_GUIDE", "SAFE_HARBOR_3", "Non-Targeting Control", "NTC_POOL"]
    reading = LabelReader(GENES).read([*spellings, "MYC_ctrl", "positive control"])
    assert [label for label in reading.parts if reading.of(label) == ()] == spellings


def test_an_id_wins_over_an_outdated_symbol():
    reader = LabelReader(["ENSG01.5", "ENSG02.1"], {"KMT2D": "ENSG01.5", "MLL2": "ENSG02.1"})
    assert reader.read(["1_MLL2_P1_ENSG01"]).of("1_MLL2_P1_ENSG01") == ("ENSG01.5",)
    assert named_in(reader, "Kmt2d_sg1") == named_in(reader, "ENSG01.7") == ["ENSG01.5"]
