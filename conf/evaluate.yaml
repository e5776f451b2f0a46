# torchbeam evaluate. An experiment file may change any of this; docs/evaluation.md is the manual.
defaults:
  - _self_
  - experiment: null
  - override hydra/job_logging: none

scenes: [paper]
methods: [smi, reconstruction, ccm-avf, neural-ccm-avf]
snapshots: [30, 100, 500]
sweep:
  iterations: null
  snr_db: null
  inr_db: null
  sensors: null
  pointing_error: null
metrics: []
references: [optimum, least-squares, delay-and-sum]
cost: false
tuning: each
trials: null
seed: 0
device: auto
memory_gb: null
batch_size: null
formats: [png]
output: outputs/evaluate/${now:%Y-%m-%d_%H-%M-%S}
resume: false

hydra:
  output_subdir: null
  run:
    dir: ${output}
  sweep:
    dir: ${output}
    subdir: ${hydra.job.num}
  help:
    template: |
      Compare beamformers on simulated scenes, or on your own trials.

        torchbeam evaluate experiment=paper trials=8
        torchbeam evaluate experiment=leaderboard
        torchbeam evaluate scenes=jammed 'methods=[smi,ccm-avf,model.pt]' snapshots=100
        torchbeam evaluate 'methods=[{name:ccm-avf,iterations:8}]' 'sweep.snr_db=[-10,0,10]'
        torchbeam evaluate 'scenes=[{name:jammed,inr_db:20,label:INR 20 dB}]' 'sweep.snr_db=[-10,0,10]'
        torchbeam evaluate 'methods=[{name:smi,label:MVDR}]' '+sweep.loading=[0.01,0.1,1]'
        torchbeam evaluate scenes=mine.mat snapshots=100 'metrics=[ber,evm]' cost=true

      Options, set as key=value:

        experiment  A file of options: paper, paper-robustness, paper-iterations, leaderboard or wideband.
        scenes      Names from the group `scene`, or a name with changes: {name:paper,snr_db:10}.
                    Or a .npz, .mat or HDF5 file of trials, with its variables' names and presumed
                    array if need be: {name:mine.mat,x:rx,signal:tx,array:{sensors:8}}.
        methods     The same from the group `beamformer`, or the paths of trained models' files.
                    MVDR, or Capon, is smi. A scene or a method may have a label: {name:smi,label:MVDR}.
                    Training seeds make one row: {name:[0/model.pt,1/model.pt],label:mine}.
        snapshots   A count or a list of them. More than five make a learning curve.
        sweep.*     Values to try at the largest count: iterations (or rank), snr_db, inr_db, sensors,
                    pointing_error, or with a leading + any other field of the scene, any argument of
                    the methods, or that of one: +sweep.smi.loading.
        metrics     Beside the SINR: ber, evm, or your own module.function of (w, trials).
        references  The rows beside the methods. [] is the fastest.
        cost        true also counts the methods' multiplications, and shows their parameters.
        tuning      The baselines' settings: those tuned for `each` snapshot count, those of the `last`
                    count throughout, `none` for the library's defaults, or `search` to tune them now.
        trials      By default 1000 of a scene, which `seed` decides, and all of a file. Every method sees
                    the same ones.
        device      auto, cpu, cuda or cuda:N. Start it with torchrun to use several.
        memory_gb   What a batch may use: by default 1 on a CPU, and 80% of what is free on a GPU.
                    batch_size follows from it, unless it is given.
        formats     Of the figures: any of png, pdf and svg.
        output      The folder for the results.
        resume      true goes on with the run in output, with the options that it saved.

      --config-dir FOLDER adds your own scene/, beamformer/, experiment/ and tuned/ files.

      $APP_CONFIG_GROUPS
      The values now:

      $CONFIG
