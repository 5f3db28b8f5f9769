// How the site's search ranks its results. A heading that matches comes before a Python name, so that
// "smpdf nuisances" finds the command and not the function.
var Scorer = {
  title: 40,
  partialTitle: 7,
  term: 5,
  partialTerm: 2,
  objNameMatch: 11,
  objPartialMatch: 6,
  objPrio: {},
  objPrioDefault: 5,
};
