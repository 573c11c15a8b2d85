"""The works that a methods paragraph may cite."""

from typing import NamedTuple


class Paper(NamedTuple):
    reference: str
    doi: str | None = None


PAPERS = {
    "vasp": Paper(
        "G. Kresse and J. Furthmüller, Phys. Rev. B 54, 11169 (1996)", "10.1103/PhysRevB.54.11169"
    ),
    "paw": Paper(
        "G. Kresse and D. Joubert, Phys. Rev. B 59, 1758 (1999)", "10.1103/PhysRevB.59.1758"
    ),
    "espresso": Paper("P. Giannozzi et al., J. Phys.: Condens. Matter 21, 395502 (2009)"),
    "espresso_2017": Paper("P. Giannozzi et al., J. Phys.: Condens. Matter 29, 465901 (2017)"),
    "emt": Paper(
        "K. W. Jacobsen, P. Stoltze and J. K. Nørskov, Surf. Sci. 366, 394 (1996)",
        "10.1016/0039-6028(96)00816-3",
    ),
    "ase": Paper(
        "A. Hjorth Larsen et al., J. Phys.: Condens. Matter 29, 273002 (2017)",
        "10.1088/1361-648X/aa680e",
    ),
    "chgnet": Paper(
        "B. Deng et al., Nat. Mach. Intell. 5, 1031 (2023)", "10.1038/s42256-023-00716-3"
    ),
    "mace": Paper("I. Batatia et al., arXiv:2401.00096"),
    "mattersim": Paper("H. Yang et al., arXiv:2405.04967"),
    "sevennet": Paper(
        "Y. Park, J. Kim, S. Hwang and S. Han, J. Chem. Theory Comput. 20, 4857 (2024)",
        "10.1021/acs.jctc.4c00190",
    ),
    "PBE": Paper(
        "J. P. Perdew, K. Burke and M. Ernzerhof, Phys. Rev. Lett. 77, 3865 (1996)",
        "10.1103/PhysRevLett.77.3865",
    ),
    "fireworks": Paper(
        "A. Jain et al., Concurrency Computat.: Pract. Exper. 27, 5037 (2015)", "10.1002/cpe.3505"
    ),
    "pymatgen": Paper(
        "S. P. Ong et al., Comput. Mater. Sci. 68, 314 (2013)", "10.1016/j.commatsci.2012.10.028"
    ),
    "birch": Paper("F. Birch, Phys. Rev. 71, 809 (1947)", "10.1103/PhysRev.71.809"),
    "murnaghan": Paper(
        "F. D. Murnaghan, Proc. Natl. Acad. Sci. USA 30, 244 (1944)", "10.1073/pnas.30.9.244"
    ),
    "vinet": Paper(
        "P. Vinet, J. Ferrante, J. H. Rose and J. R. Smith, J. Geophys. Res. 92, 9319 (1987)",
        "10.1029/JB092iB09p09319",
    ),
    "poirier": Paper(
        "J.-P. Poirier and A. Tarantola, Phys. Earth Planet. Inter. 109, 1 (1998)",
        "10.1016/S0031-9201(98)00112-5",
    ),
    "anton": Paper(
        "H. Anton and P. C. Schmidt, Intermetallics 5, 449 (1997)", "10.1016/s0966-9795(97)00017-4"
    ),
    "phonopy": Paper(
        "A. Togo, L. Chaput, T. Tadano and I. Tanaka, J. Phys.: Condens. Matter 35, 353001 (2023)",
        "10.1088/1361-648X/acd831",
    ),
    "latimer": Paper(
        "K. Latimer et al., npj Comput. Mater. 4, 40 (2018)", "10.1038/s41524-018-0091-x"
    ),
}
