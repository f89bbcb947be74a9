"""Twenty buildings and the streets of a block in the Turkey pair from before the earthquake.

They are model-labelled, by looking at the image, as (col, row) in pre_event_img2. Recesses under 5 m wide are
left out. The uses are guesses, and the streets' names are made up.
"""

from typing import NamedTuple

SCENES = ("pre_event_img1", "pre_event_img2")
Pixels = list[tuple[int, int]]


class Building(NamedTuple):
    corners: Pixels  # of the eaves
    roofs: tuple[str, ...] = ("flat",)  # the forms that would pass; by hand it gets the first
    use: str = "residential"


class Street(NamedTuple):
    name: str
    bends: Pixels  # and junctions, on its centre line


_SKIRTED = ("flat", "hipped")  # tiles slope up to a flat top
BUILDINGS = [
    Building([(100, 506), (155, 509), (153, 541), (99, 538)]),
    Building([(167, 502), (199, 504), (196, 544), (165, 542)], _SKIRTED),
    Building([(209, 505), (239, 507), (237, 546), (207, 544)], _SKIRTED),
    Building([(369, 512), (418, 515), (415, 567), (366, 564)]),
    Building([(447, 533), (505, 537), (502, 574), (445, 570)], _SKIRTED),
    Building([(542, 527), (597, 530), (595, 576), (539, 573)]),
    Building([(651, 515), (669, 501), (695, 531), (676, 546)]),
    Building([(695, 552), (739, 552), (739, 578), (695, 578)]),
    Building([(756, 552), (799, 552), (799, 578), (756, 578)]),
    Building([(846, 532), (887, 525), (896, 569), (855, 576)], _SKIRTED, "worship"),
    Building([(920, 730), (947, 732), (946, 742), (973, 743), (972, 773), (919, 771)], _SKIRTED),
    Building([(844, 723), (871, 725), (870, 736), (897, 738), (895, 766), (842, 763)]),
    Building([(771, 715), (819, 715), (818, 753), (771, 752)], _SKIRTED),
    Building([(689, 707), (739, 711), (738, 746), (687, 742)]),
    Building([(559, 697), (607, 700), (605, 733), (557, 730)]),
    Building([(455, 686), (510, 690), (508, 726), (453, 722)]),
    Building([(374, 681), (417, 683), (415, 724), (371, 721)], _SKIRTED),
    Building([(282, 673), (313, 675), (312, 682), (333, 683), (331, 716), (279, 713)], _SKIRTED),
    Building([(183, 663), (239, 667), (236, 703), (180, 699)]),
    Building([(100, 655), (161, 659), (158, 695), (98, 691)], ("hipped",)),
]
STREETS = [
    Street("Bulvar", [(80, 584), (238, 596), (672, 629), (912, 647), (975, 652)]),
    Street("Bulvar", [(80, 619), (256, 632), (660, 664), (975, 689)]),
    Street("Park Sk", [(80, 764), (240, 777), (655, 812), (975, 837)]),
    Street("Okul Sk", [(80, 406), (255, 422), (540, 457), (574, 470), (620, 524), (662, 582), (672, 629)]),
    Street("1. Sk", [(255, 422), (238, 596)]),
    Street("2. Sk", [(256, 632), (240, 777)]),
    Street("3. Sk", [(660, 664), (655, 812)]),
    Street("Cami Sk", [(908, 470), (912, 647)]),
]
