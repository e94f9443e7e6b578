"""The objects in an .rds or .RData, as rdata's parser gives them. None is converted here."""

from collections.abc import Iterator
from typing import Any

from rdata.parser import RObject, RObjectInfo, RObjectType, parse_data
from rdata.parser._xdr import ParserXDR

from lopsided._files.reading import Reading
from lopsided.errors import InputError

# From R's serialize.c: the types at which rdata gives up, and the end of a list.
_WEAK_REFERENCE, _RAW, _PERSISTENT, _PACKAGE, _BASE_NAMESPACE, _UNBOUND = 23, 24, 247, 248, 250, 252
_BYTE_CODE, _CELL_REFERENCE, _SHARED_CELL = 21, 243, 244
_UNKNOWN = (_WEAK_REFERENCE, _RAW, _PERSISTENT, _PACKAGE, _BASE_NAMESPACE, _UNBOUND, _BYTE_CODE)
_CELL_HEADS = {2: 1, 6: 1, 239: 2, 240: 2}  # a tag, after any attributes
_END, _HAS_ATTRIBUTES = 254, 1 << 9


def objects(content: bytes, reading: Reading) -> tuple[dict[bytes | None, RObject], str | None]:
    """Each by its name, which in an .rds is None, and the encoding that the file declares."""
    workspace = content.startswith(b"RD")
    body = memoryview(content)[5 * workspace :]
    if body[:2] != b"X\n":  # saved with ascii = TRUE or xdr = FALSE
        whole = parse_data(content, expand_altrep=False, extension=".rda" if workspace else ".rds")
        return dict(pairs(whole.object)) if workspace else {
            None: whole.object
        }, whole.extra.encoding
    parser = _Parser(body[2:], expand_altrep=False, altrep_constructor_dict={})
    references: list[RObject] = []
    encoding = parser.parse_extra_info(parser.parse_versions()).encoding
    if not workspace:
        return {None: parser.parse_R_object(references)}, encoding
    found: dict[bytes | None, RObject] = {}
    while parser.parse_int() & 0xFF != _END:
        name = _symbol(parser.parse_R_object(references))
        try:
            found[name] = parser.parse_R_object(references)
        except Exception as error:  # objects have no lengths, so the next cannot be found
            problem = (
                f"The object `{name.decode(errors='replace')}` cannot be read, nor any after it. "
                "Save the frame alone, with saveRDS()."
            )
            if not found or (reading.sheet and reading.sheet.encode() not in found):
                raise InputError(problem) from error
            reading.note(problem)
            break
    return found, encoding


def pairs(node: RObject | None) -> Iterator[tuple[bytes | None, RObject]]:
    """The entries of a pairlist, such as an object's attributes."""
    while node is not None and node.info.type is RObjectType.LIST:
        yield _symbol(node.tag) if node.tag else None, node.value[0]
        node = node.value[1]


def _symbol(node: RObject) -> bytes:
    return (node.referenced_object or node).value.value


class _Parser(ParserXDR):
    """Steps over what rdata does not know, none of which is a column."""

    ahead: int | None = None

    def parse_int(self) -> int:
        value, self.ahead = self.ahead, None
        return super().parse_int() if value is None else value

    def parse_R_object(  # noqa: N802 (rdata's name)
        self, reference_list: Any = None, bytecode_rep_list: Any = None, info_int: Any = None
    ) -> RObject:
        flags = self.parse_int()
        if (kind := flags & 0xFF) not in _UNKNOWN:
            self.ahead = flags
            return super().parse_R_object(reference_list)
        nothing = RObject(RObjectInfo(RObjectType.NIL, False, False, False, 0, 0), None, None)
        if kind == _RAW:
            self.parse_string(self.parse_int())
        elif kind == _BYTE_CODE:
            self.parse_int()
            self._skip_byte_code(reference_list)
        elif kind in (_PERSISTENT, _PACKAGE):
            self.parse_int()
            for _ in range(self.parse_int()):
                self.parse_R_object(reference_list)
        if kind in (_PERSISTENT, _PACKAGE, _WEAK_REFERENCE):
            reference_list.append(nothing)
        if flags & _HAS_ATTRIBUTES:
            self.parse_R_object(reference_list)
        return nothing

    def _skip_byte_code(self, references: list[RObject]) -> None:
        """The instructions, and then the constants, among which a call is a tree of cells."""
        self.parse_R_object(references)
        pending = self.parse_int()
        while pending:
            pending, kind = pending - 1, self.parse_int()
            if kind == _SHARED_CELL:
                _, kind = self.parse_int(), self.parse_int()
            if kind == _BYTE_CODE:
                self._skip_byte_code(references)
            elif kind == _CELL_REFERENCE:
                self.parse_int()
            else:
                for _ in range(_CELL_HEADS.get(kind, 1)):
                    self.parse_R_object(references)
                pending += 2 * (kind in _CELL_HEADS)
