"""LHAPDF6's files, both ways. It takes and gives arrays, and knows no `PDFSet`."""
