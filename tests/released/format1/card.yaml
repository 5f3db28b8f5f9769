nbins: 2
energy_scale: 90
pdf_predictions:
  toy: table.dat
