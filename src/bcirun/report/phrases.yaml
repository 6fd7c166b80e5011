# What the Methods paragraph calls each `_target_`. {key} is a setting, and <key> cites references.bib.
# The settings that a phrase leaves out follow it.

bcirun.datasets.bciiv4.Bciiv4: set 4 of BCI Competition IV <schalk2007,tangermann2012>
bcirun.datasets.bnci2015_002.Bnci2015002: set 002-2015 of BNCI Horizon 2020 <soekadar2015>
bcirun.datasets.eegmmidb.Eegmmidb: PhysioNet's EEG Motor Movement/Imagery data set <schalk2004,goldberger2000>
bcirun.datasets.files.dataset.Files: recordings from local files
bcirun.datasets.moabb.Moabb: the data set {name}, loaded with MOABB <jayaram2018>
bcirun.datasets.neucube_wrist.NeucubeWrist: the wrist sample that comes with NeuCube
bcirun.datasets.pair.Pair: "{train} for training, and {test} for testing"
bcirun.datasets.simulated.dataset.Simulated: simulated signals

bcirun.features.channels.channels: standardised windows of signal
bcirun.features.control.Control: plain measures of the unfiltered signal, as a control
bcirun.features.covariances.covariances: covariance matrices with oracle approximating shrinkage <chen2010>
bcirun.features.csp.csp: the log power of {n_components} common spatial patterns <ramoser2000>, from covariances with Ledoit-Wolf shrinkage <ledoit2004>
bcirun.features.entropy.entropy: each channel's dispersion, fluctuation and fuzzy entropy, mean and skewness
bcirun.features.fbcsp.fbcsp: filter-bank common spatial patterns <ang2008>
bcirun.features.lmp_gamma.lmp_gamma: running means of the signal and of its band power
bcirun.features.logvar.logvar: each channel's log variance
bcirun.features.psd.psd: each channel's power in 1 Hz bins from {low} to {high} Hz
bcirun.features.raw.raw: the windows of signal themselves
bcirun.features.tangent.tangent: covariance matrices with oracle approximating shrinkage <chen2010>, mapped to the Riemannian tangent space <barachant2012>

bcirun.models.NeuCube: NeuCube <kasabov2014>
bcirun.models.SpikingMLP: a spiking network with one hidden layer of {hidden} leaky integrate-and-fire neurons
bcirun.models.SpikingReadout: a linear layer that drives leaky integrate-and-fire neurons
bcirun.models.deep.braindecode.Braindecode: a network from braindecode <schirrmeister2017>
bcirun.models.deep.cnn.FeatureCNN: a small convolutional network
bcirun.models.deep.cnn_lstm.CnnLstm: a network of two convolutions and two LSTMs
bcirun.models.deep.eegnet.EEGNet: EEGNet <lawhern2018>
bcirun.models.deep.shallow_convnet.ShallowConvNet: the shallow ConvNet <schirrmeister2017>
bcirun.models.lda.LDA: linear discriminant analysis
bcirun.models.mdm.MDM: the minimum distance to the class means <barachant2012>
bcirun.models.nearest_mean.NearestMean: the nearest class mean, after whitening
bcirun.models.ridge.Ridge: ridge regression
sklearn.dummy.DummyClassifier: a baseline that ignores the signal
sklearn.ensemble.HistGradientBoostingClassifier: gradient-boosted trees
sklearn.ensemble.RandomForestClassifier: a random forest <breiman2001>
sklearn.linear_model.LogisticRegression: logistic regression
sklearn.neighbors.KNeighborsClassifier: the {n_neighbors} nearest neighbours
sklearn.svm.SVC: a support vector machine <cortes1995>

bcirun.evaluation.blocked.Blocked: holding out each of {n_splits} contiguous blocks of time
bcirun.evaluation.blocked.Forward: testing each of {n_splits} blocks of time on a model of the blocks before it
bcirun.evaluation.calibration.AcrossDatasets: training on one data set and testing on the other
bcirun.evaluation.calibration.Calibration: testing each subject on later runs, after calibration with their first {n_trials} trials
bcirun.evaluation.given_folds.GivenFolds: cross-validation on folds that were made beforehand
bcirun.evaluation.held_out.Holdout: holding out named sessions or runs
bcirun.evaluation.held_out.LeaveOneOut: holding out each {by} in turn
bcirun.evaluation.shuffled.KFold: stratified {n_splits}-fold cross-validation over {by}s
bcirun.evaluation.shuffled.KFold without n_splits: holding out each {by} in turn
bcirun.evaluation.shuffled.PseudoOnline: stratified {n_splits}-fold cross-validation over {by}s and a window that slid over each test trial
bcirun.evaluation.shuffled.RandomSplit: random splitting of the {by}s, which kept a share of {test_fraction} for testing

# A setting with a source of its own.
name=BNCI2014_001: <tangermann2012>
name=BNCI2014_004: <leeb2007>
name=BNCI2019_001: <ofner2019>
name=Ofner2017: <ofner2017>
recenter=euclidean: <he2020>
recenter=riemannian: <zanini2018>
shrinkage=auto: <ledoit2004>
