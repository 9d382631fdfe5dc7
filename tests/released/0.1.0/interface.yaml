python:
  hpm: []
  hpm.analysis: []
  hpm.analysis.Tone: [frequency, amplitude, thd, sinad, sfdr, noise_density]
  hpm.analysis.Tone.amplitude: []
  hpm.analysis.Tone.frequency: []
  hpm.analysis.Tone.noise_density: []
  hpm.analysis.Tone.sfdr: []
  hpm.analysis.Tone.sinad: []
  hpm.analysis.Tone.thd: []
  hpm.analysis.measure_tone: [phase, samp_rate, frequency=None, harmonics=10, bandwidth=None]
  hpm.analysis.noise_density: [phase, samp_rate, resolution=None]
  hpm.analysis.sfdr: [phase, samp_rate=1.0, frequency=None]
  hpm.analysis.sinad: [phase, samp_rate=1.0, frequency=None]
  hpm.analysis.thd: [phase, samp_rate=1.0, frequency=None]
  hpm.auto_demod: [samp_rate, mod_freq, decimation=1, wavelength=0.0, passes=2.0, highpass=0.0, float64=False,
    reference_phase=0.0, clip_level=0.0, report_interval=0.05, calibration='', frozen=False]
  hpm.auto_demod.amplitude: []
  hpm.auto_demod.calibration: []
  hpm.auto_demod.carrier_offset: []
  hpm.auto_demod.delay: []
  hpm.auto_demod.depth: []
  hpm.auto_demod.frozen: []
  hpm.auto_demod.load_calibration: [path]
  hpm.auto_demod.locked: []
  hpm.auto_demod.phase_error: []
  hpm.auto_demod.power_modulation: []
  hpm.auto_demod.reference_phase: []
  hpm.auto_demod.save_calibration: [path]
  hpm.auto_demod.set_calibration: [record]
  hpm.auto_demod.set_frozen: [frozen]
  hpm.auto_demod.snr: []
  hpm.auto_demod.state: []
  hpm.auto_demod.theta: []
  hpm.carrier_sync: [samp_rate, mod_freq, samples_per_period=4, reference_phase=0.0, clip_level=0.0, start_phase=0.0,
    restore_baseband=False]
  hpm.carrier_sync.amplitude: []
  hpm.carrier_sync.carrier_offset: []
  hpm.carrier_sync.depth: []
  hpm.carrier_sync.locked: []
  hpm.carrier_sync.reference_phase: []
  hpm.carrier_sync.roughness: []
  hpm.carrier_sync.state: []
  hpm.carrier_sync.theta: []
  hpm.converter: [samp_rate, oversampling=8, anti_alias=True, bandwidth=0.0, ac_coupling=0.0, noise=0.0,
    bits=0, seed=0]
  hpm.demodulate: [samples, algorithm, '*', with_amplitude=False, out=None]
  hpm.depth_servo: [samp_rate, mod_freq, depth, max_level, start_level=0.0, response_time=0.7, iq=False]
  hpm.depth_servo.at_limit: []
  hpm.depth_servo.depth: []
  hpm.depth_servo.enabled: []
  hpm.depth_servo.level: []
  hpm.depth_servo.max_level: []
  hpm.depth_servo.response_time: []
  hpm.depth_servo.set_depth: [depth]
  hpm.depth_servo.set_enabled: [enabled]
  hpm.depth_servo.set_max_level: [max_level]
  hpm.design: []
  hpm.design.Algorithm: [a, b, samples_per_period, depth=None, start_phase=0.0, name='custom']
  hpm.design.Algorithm.a: []
  hpm.design.Algorithm.b: []
  hpm.design.Algorithm.depth: []
  hpm.design.Algorithm.name: []
  hpm.design.Algorithm.samples_per_period: []
  hpm.design.Algorithm.start_phase: []
  hpm.design.Algorithm.window: []
  hpm.design.four_plus_one: [depth]
  hpm.design.four_sample: [depth]
  hpm.design.from_phases: [modulation, samples_per_period=None]
  hpm.design.least_squares: [depth, samples_per_period=4, window=None, start_phase=0.0]
  hpm.design.load: [path]
  hpm.design.ols4: [depth]
  hpm.design.or_keep: [make, old]
  hpm.design.save: [algorithm, path]
  hpm.design.synthesize: [depth, samples_per_period=4, window=5, start_phase=0.0, order=2, flat=False,
    depth_immune=False, start_phase_immune=False, drift_immune=False, power_immune=False]
  hpm.design.to_c: [algorithm, name='hpm', double=False]
  hpm.error_sink: [algorithm='4+1', depth=1.8, report_every=10000, report=True, label='', mod_freq=0.0,
    plot='']
  hpm.error_sink.count: []
  hpm.error_sink.mean: []
  hpm.error_sink.peak: []
  hpm.error_sink.predicted_peak: []
  hpm.error_sink.predicted_rms: []
  hpm.error_sink.report: []
  hpm.error_sink.reset: []
  hpm.error_sink.rms: []
  hpm.error_sink.save_plot: [path]
  hpm.error_sink.set_algorithm: [algorithm, depth=1.8]
  hpm.error_sink.set_depth: [depth]
  hpm.error_sink.slips: []
  hpm.error_sink.stats: []
  hpm.error_sink.tone: []
  hpm.find_carrier: [samples, samp_rate]
  hpm.four_plus_one_demod: [depth]
  hpm.four_plus_one_demod.depth: []
  hpm.four_plus_one_demod.set_depth: [depth]
  hpm.interferometer: [offset=1.0, amplitude=1.0, noise=0.0, seed=0, power_modulation=0.0, fade_depth=0.0,
    fade_period=100000.0, echo=0.0]
  hpm.interferometer.amplitude: []
  hpm.interferometer.echo: []
  hpm.interferometer.fade_depth: []
  hpm.interferometer.fade_period: []
  hpm.interferometer.noise: []
  hpm.interferometer.offset: []
  hpm.interferometer.power_modulation: []
  hpm.interferometer.set_amplitude: [amplitude]
  hpm.interferometer.set_echo: [echo]
  hpm.interferometer.set_fade_depth: [fade_depth]
  hpm.interferometer.set_fade_period: [fade_period]
  hpm.interferometer.set_noise: [noise]
  hpm.interferometer.set_offset: [offset]
  hpm.interferometer.set_power_modulation: [power_modulation]
  hpm.iq_frontend: [samp_rate, mod_freq, center_freq, samples_per_period=0]
  hpm.iq_frontend.output_rate: []
  hpm.iq_frontend.samples_per_period: []
  hpm.iq_frontend.tuning_error: []
  hpm.live_display: [samp_rate, points=1024, parent=None]
  hpm.live_display.status_text: []
  hpm.modulation_source: [samp_rate, mod_freq, depth, start_phase=0.0, tag_depth=False]
  hpm.modulation_source.depth: []
  hpm.modulation_source.mod_freq: []
  hpm.modulation_source.samp_rate: []
  hpm.modulation_source.set_depth: [depth]
  hpm.modulation_source.set_mod_freq: [mod_freq]
  hpm.modulation_source.set_samp_rate: [samp_rate]
  hpm.modulation_source.set_start_phase: [start_phase]
  hpm.modulation_source.start_phase: []
  hpm.ols4_demod: [depth]
  hpm.ols4_demod.depth: []
  hpm.ols4_demod.set_depth: [depth]
  hpm.phase_recorder: [path, samp_rate, float64=False]
  hpm.phase_recorder.failure: []
  hpm.phase_recorder.rows: []
  hpm.phase_unwrap: [float64=False, highpass=0.0, samp_rate=1.0]
  hpm.phase_unwrap.highpass: []
  hpm.phase_unwrap.reset: []
  hpm.phase_unwrap.set_highpass: [highpass]
  hpm.phase_unwrap.turns: []
  hpm.recordings: []
  hpm.recordings.Recording: [samp_rate, channels, frames, pieces, clip_level=0.0, is_complex=False, center_freq=None,
    warnings=<factory>, name='', sources=<factory>, held=<factory>]
  hpm.recordings.Recording.between: [first, last]
  hpm.recordings.Recording.center_freq: []
  hpm.recordings.Recording.channels: []
  hpm.recordings.Recording.clip_level: []
  hpm.recordings.Recording.frames: []
  hpm.recordings.Recording.held: []
  hpm.recordings.Recording.is_complex: []
  hpm.recordings.Recording.name: []
  hpm.recordings.Recording.pieces: []
  hpm.recordings.Recording.read: []
  hpm.recordings.Recording.samp_rate: []
  hpm.recordings.Recording.sources: []
  hpm.recordings.Recording.warn: [message]
  hpm.recordings.Recording.warnings: []
  hpm.recordings.RecordingError: []
  hpm.recordings.open: [path, samp_rate=None, '*', force_rate=False, variable=None, sample_type=None,
    raw_channels=1, delimiter=None, progress=None]
  hpm.stop_gently: [flowgraph, servo]
  hpm.theory: []
  hpm.theory.best_depth: [make, cost=<function noise_gain>, 'between=(0.1, 3.1)']
  hpm.theory.cramer_rao_bound: [algorithm, phase=None, in_band=False]
  hpm.theory.depth_error: [algorithm, phase, excess]
  hpm.theory.drift_error: [algorithm, phase, drift]
  hpm.theory.four_plus_one_error: [curvature]
  hpm.theory.frequency_response: [algorithm, frequency, samp_rate, phase=None]
  hpm.theory.max_amplitude: [algorithm, frequency, samp_rate, error]
  hpm.theory.motion_error: [algorithm, phase, slope=0.0, curvature=0.0]
  hpm.theory.noise_gain: [algorithm, phase=None, in_band=False]
  hpm.theory.ols4_error: [phase, slope, depth]
  hpm.theory.peak_error: [algorithm, amplitude, frequency, samp_rate]
  hpm.theory.power_modulation_error: [algorithm, phase, share, lead=0.0, offset=1.0]
  hpm.theory.start_phase_error: [algorithm, phase, excess]
  hpm.weighted_demod: [a, b, samples_per_period]
  hpm.weighted_demod.a: []
  hpm.weighted_demod.b: []
  hpm.weighted_demod.set_weights: [a, b]
c++:
  sptr auto_demod::make: [double samp_rate, double mod_freq, int decimation=1, double wavelength=0.0,
    double passes=2.0, double highpass=0.0, bool float64=false, double reference_phase=0.0, double clip_level=0.0,
    double report_interval=0.05]
  bool auto_demod::locked const: []
  std::string auto_demod::state const: []
  double auto_demod::depth const: []
  double auto_demod::theta const: []
  double auto_demod::carrier_offset const: []
  double auto_demod::amplitude const: []
  double auto_demod::reference_phase const: []
  double auto_demod::power_modulation const: []
  double auto_demod::phase_error const: []
  double auto_demod::snr const: []
  double auto_demod::delay const: []
  bool auto_demod::frozen const: []
  void auto_demod::set_frozen: [bool frozen]
  calibration_record auto_demod::calibration const: []
  void auto_demod::set_calibration: [const calibration_record& record]
  sptr carrier_sync::make: [double samp_rate, double mod_freq, int samples_per_period=4, double reference_phase=0.0,
    double clip_level=0.0, double start_phase=0.0, bool restore_baseband=false]
  bool carrier_sync::locked const: []
  std::string carrier_sync::state const: []
  double carrier_sync::depth const: []
  double carrier_sync::theta const: []
  double carrier_sync::carrier_offset const: []
  double carrier_sync::amplitude const: []
  double carrier_sync::roughness const: []
  double carrier_sync::reference_phase const: []
  sptr depth_servo::make: [double samp_rate, double mod_freq, double depth, double max_level, double start_level=0.0,
    double response_time=0.7, bool iq=false]
  double depth_servo::level const: []
  bool depth_servo::at_limit const: []
  double depth_servo::response_time const: []
  double depth_servo::depth const: []
  void depth_servo::set_depth: [double depth]
  double depth_servo::max_level const: []
  void depth_servo::set_max_level: [double max_level]
  bool depth_servo::enabled const: []
  void depth_servo::set_enabled: [bool enabled]
  sptr four_plus_one_demod::make: [double depth]
  double four_plus_one_demod::depth const: []
  void four_plus_one_demod::set_depth: [double depth]
  sptr interferometer::make: [double offset=1.0, double amplitude=1.0, double noise=0.0, uint64_t seed=0,
    double power_modulation=0.0, double fade_depth=0.0, double fade_period=100000.0, double echo=0.0]
  double interferometer::offset const: []
  double interferometer::amplitude const: []
  double interferometer::noise const: []
  double interferometer::power_modulation const: []
  double interferometer::fade_depth const: []
  double interferometer::fade_period const: []
  double interferometer::echo const: []
  void interferometer::set_offset: [double offset]
  void interferometer::set_amplitude: [double amplitude]
  void interferometer::set_noise: [double noise]
  void interferometer::set_power_modulation: [double power_modulation]
  void interferometer::set_fade_depth: [double fade_depth]
  void interferometer::set_fade_period: [double fade_period]
  void interferometer::set_echo: [double echo]
  sptr iq_frontend::make: [double samp_rate, double mod_freq, double center_freq, int samples_per_period=0]
  int iq_frontend::samples_per_period const: []
  double iq_frontend::output_rate const: []
  double iq_frontend::tuning_error const: []
  sptr modulation_source::make: [double samp_rate, double mod_freq, double depth, double start_phase=0.0,
    bool tag_depth=false]
  double modulation_source::samp_rate const: []
  double modulation_source::mod_freq const: []
  double modulation_source::depth const: []
  double modulation_source::start_phase const: []
  void modulation_source::set_samp_rate: [double samp_rate]
  void modulation_source::set_mod_freq: [double mod_freq]
  void modulation_source::set_depth: [double depth]
  void modulation_source::set_start_phase: [double start_phase]
  sptr ols4_demod::make: [double depth]
  double ols4_demod::depth const: []
  void ols4_demod::set_depth: [double depth]
  sptr phase_unwrap::make: [bool float64=false, double highpass=0.0, double samp_rate=1.0]
  int64_t phase_unwrap::turns const: []
  double phase_unwrap::highpass const: []
  void phase_unwrap::set_highpass: [double highpass]
  void phase_unwrap::reset: []
  sptr weighted_demod::make: ['const std::vector<double>& a', 'const std::vector<double>& b', int samples_per_period]
  std::vector<double> weighted_demod::a const: []
  std::vector<double> weighted_demod::b const: []
  void weighted_demod::set_weights: ['const std::vector<double>& a', 'const std::vector<double>& b']
commands:
  gr_hpm:
    -h:
      default: '''==SUPPRESS=='''
      nargs: 0
      required: false
      options: []
    --help:
      default: '''==SUPPRESS=='''
      nargs: 0
      required: false
      options: []
    --version:
      default: '''==SUPPRESS=='''
      nargs: 0
      required: false
      options: []
    argument 0:
      default: None
      nargs: A...
      required: true
      options: [demod, live, simulate, design, figures, doctor]
  demod:
    -h:
      default: '''==SUPPRESS=='''
      nargs: 0
      required: false
      options: []
    --help:
      default: '''==SUPPRESS=='''
      nargs: 0
      required: false
      options: []
    argument 0:
      default: None
      nargs: null
      required: true
      options: []
    -o:
      default: None
      nargs: null
      required: true
      options: []
    --output:
      default: None
      nargs: null
      required: true
      options: []
    --mod-freq:
      default: None
      nargs: null
      required: false
      options: []
    --algorithm:
      default: '''auto'''
      nargs: null
      required: false
      options: []
    --depth:
      default: None
      nargs: null
      required: false
      options: []
    --samp-rate:
      default: None
      nargs: null
      required: false
      options: []
    --channel:
      default: '[0]'
      nargs: null
      required: false
      options: []
    --reference-channel:
      default: None
      nargs: null
      required: false
      options: []
    --reference-phase:
      default: '0.0'
      nargs: null
      required: false
      options: []
    --truth:
      default: None
      nargs: null
      required: false
      options: []
    --plot:
      default: None
      nargs: '?'
      required: false
      options: []
    --wavelength:
      default: None
      nargs: null
      required: false
      options: []
    --passes:
      default: '2.0'
      nargs: null
      required: false
      options: []
    --json:
      default: 'False'
      nargs: 0
      required: false
      options: []
    --force-rate:
      default: 'False'
      nargs: 0
      required: false
      options: []
    --variable:
      default: None
      nargs: null
      required: false
      options: []
    --sample-type:
      default: None
      nargs: null
      required: false
      options: []
    --raw-channels:
      default: '1'
      nargs: null
      required: false
      options: []
    --delimiter:
      default: None
      nargs: null
      required: false
      options: []
    --iq:
      default: 'False'
      nargs: 0
      required: false
      options: []
    --center-freq:
      default: None
      nargs: null
      required: false
      options: []
    --decimate:
      default: None
      nargs: null
      required: false
      options: []
    --highpass:
      default: None
      nargs: null
      required: false
      options: []
    --calibration:
      default: None
      nargs: null
      required: false
      options: []
    --freeze:
      default: 'False'
      nargs: 0
      required: false
      options: []
    --save-calibration:
      default: None
      nargs: null
      required: false
      options: []
  live:
    -h:
      default: '''==SUPPRESS=='''
      nargs: 0
      required: false
      options: []
    --help:
      default: '''==SUPPRESS=='''
      nargs: 0
      required: false
      options: []
    --device:
      default: '''default'''
      nargs: null
      required: false
      options: []
    --soapy:
      default: None
      nargs: null
      required: false
      options: []
    --samp-rate:
      default: None
      nargs: null
      required: false
      options: []
    --mod-freq:
      default: None
      nargs: null
      required: false
      options: []
    -o:
      default: None
      nargs: null
      required: false
      options: []
    --output:
      default: None
      nargs: null
      required: false
      options: []
    --raw:
      default: None
      nargs: null
      required: false
      options: []
    --force:
      default: 'False'
      nargs: 0
      required: false
      options: []
    --decimate:
      default: None
      nargs: null
      required: false
      options: []
    --seconds:
      default: None
      nargs: null
      required: false
      options: []
    --max-level:
      default: None
      nargs: null
      required: false
      options: []
    --depth:
      default: None
      nargs: null
      required: false
      options: []
    --output-device:
      default: None
      nargs: null
      required: false
      options: []
    --channel:
      default: '0'
      nargs: null
      required: false
      options: []
    --reference-channel:
      default: None
      nargs: null
      required: false
      options: []
    --center-freq:
      default: None
      nargs: null
      required: false
      options: []
    --gain:
      default: '0.0'
      nargs: null
      required: false
      options: []
    --tx-gain:
      default: '0.0'
      nargs: null
      required: false
      options: []
  simulate:
    -h:
      default: '''==SUPPRESS=='''
      nargs: 0
      required: false
      options: []
    --help:
      default: '''==SUPPRESS=='''
      nargs: 0
      required: false
      options: []
    -o:
      default: None
      nargs: null
      required: true
      options: []
    --output:
      default: None
      nargs: null
      required: true
      options: []
    --truth:
      default: None
      nargs: null
      required: false
      options: []
    --reference:
      default: 'False'
      nargs: 0
      required: false
      options: []
    --unfiltered:
      default: 'False'
      nargs: 0
      required: false
      options: []
    --plot:
      default: None
      nargs: '?'
      required: false
      options: []
    --samp-rate:
      default: '192000.0'
      nargs: null
      required: false
      options: []
    --mod-freq:
      default: '12000.0'
      nargs: null
      required: false
      options: []
    --depth:
      default: '2.1'
      nargs: null
      required: false
      options: []
    --start-phase:
      default: '0.0'
      nargs: null
      required: false
      options: []
    --seconds:
      default: '1.0'
      nargs: null
      required: false
      options: []
    --tone-amplitude:
      default: '3.0'
      nargs: null
      required: false
      options: []
    --tone-freq:
      default: '110.0'
      nargs: null
      required: false
      options: []
    --rest-phase:
      default: '1.0'
      nargs: null
      required: false
      options: []
    --drift:
      default: '0.0'
      nargs: null
      required: false
      options: []
    --level:
      default: '0.3'
      nargs: null
      required: false
      options: []
    --ppm:
      default: '0.0'
      nargs: null
      required: false
      options: []
    --depth-drift:
      default: '0.0'
      nargs: null
      required: false
      options: []
    --power-modulation:
      default: '0.0'
      nargs: null
      required: false
      options: []
    --power-phase:
      default: '0.0'
      nargs: null
      required: false
      options: []
    --echo:
      default: '0.0'
      nargs: null
      required: false
      options: []
    --fade-depth:
      default: '0.0'
      nargs: null
      required: false
      options: []
    --fade-period:
      default: '1.0'
      nargs: null
      required: false
      options: []
    --bandwidth:
      default: '0.0'
      nargs: null
      required: false
      options: []
    --ac-coupling:
      default: '5.0'
      nargs: null
      required: false
      options: []
    --noise:
      default: '0.0'
      nargs: null
      required: false
      options: []
    --bits:
      default: '24'
      nargs: null
      required: false
      options: []
    --drop:
      default: '0'
      nargs: null
      required: false
      options: []
    --seed:
      default: '0'
      nargs: null
      required: false
      options: []
  design:
    -h:
      default: '''==SUPPRESS=='''
      nargs: 0
      required: false
      options: []
    --help:
      default: '''==SUPPRESS=='''
      nargs: 0
      required: false
      options: []
    -o:
      default: None
      nargs: null
      required: false
      options: []
    --output:
      default: None
      nargs: null
      required: false
      options: []
    --algorithm:
      default: None
      nargs: null
      required: false
      options: []
    --depth:
      default: None
      nargs: null
      required: false
      options: []
    --samples-per-period:
      default: None
      nargs: null
      required: false
      options: []
    --window:
      default: None
      nargs: null
      required: false
      options: []
    --start-phase:
      default: None
      nargs: null
      required: false
      options: []
    --order:
      default: None
      nargs: null
      required: false
      options: []
    --flat:
      default: None
      nargs: 0
      required: false
      options: []
    --immune:
      default: None
      nargs: +
      required: false
      options: [depth, start-phase, drift, power]
    --samp-rate:
      default: None
      nargs: null
      required: false
      options: []
    --max-amplitude:
      default: None
      nargs: null
      required: false
      options: []
    --max-freq:
      default: None
      nargs: null
      required: false
      options: []
    --max-error:
      default: '0.001'
      nargs: null
      required: false
      options: []
    --unfiltered:
      default: 'False'
      nargs: 0
      required: false
      options: []
  figures:
    -h:
      default: '''==SUPPRESS=='''
      nargs: 0
      required: false
      options: []
    --help:
      default: '''==SUPPRESS=='''
      nargs: 0
      required: false
      options: []
    -o:
      default: PosixPath('figures')
      nargs: null
      required: false
      options: []
    --output:
      default: PosixPath('figures')
      nargs: null
      required: false
      options: []
  doctor:
    -h:
      default: '''==SUPPRESS=='''
      nargs: 0
      required: false
      options: []
    --help:
      default: '''==SUPPRESS=='''
      nargs: 0
      required: false
      options: []
blocks:
  hpm_auto_demod:
    samp_rate:
      default: '192000'
      options: []
    mod_freq:
      default: '12000'
      options: []
    decimation:
      default: '1'
      options: []
    wavelength:
      default: '0'
      options: []
    passes:
      default: '2'
      options: []
    highpass:
      default: '0'
      options: []
    type:
      default: float
      options: [float, f64]
    reference_phase:
      default: '0'
      options: []
    clip_level:
      default: '0'
      options: []
    report_interval:
      default: '0.05'
      options: []
    calibration:
      default: ''
      options: []
    frozen:
      default: 'False'
      options: []
    inputs 0: {label: in, dtype: float, required: true}
    inputs 1: {label: ref, dtype: float, required: false}
    inputs freeze: {label: null, dtype: null, required: false}
    outputs 0: {label: phase, dtype: '${ type }', required: true}
    outputs 1: {label: valid, dtype: float, required: false}
    outputs 2: {label: amp, dtype: float, required: false}
    outputs status: {label: null, dtype: null, required: false}
  hpm_carrier_sync:
    samp_rate:
      default: '192000'
      options: []
    mod_freq:
      default: '12000'
      options: []
    samples_per_period:
      default: '4'
      options: []
    reference_phase:
      default: '0'
      options: []
    clip_level:
      default: '0'
      options: []
    start_phase:
      default: '0'
      options: []
    restore_baseband:
      default: 'False'
      options: []
    inputs 0: {label: in, dtype: float, required: true}
    inputs 1: {label: ref, dtype: float, required: false}
    outputs 0: {label: out, dtype: float, required: true}
    outputs 1: {label: time, dtype: f64, required: false}
    outputs status: {label: null, dtype: null, required: false}
  hpm_converter:
    samp_rate:
      default: '192000'
      options: []
    oversampling:
      default: '8'
      options: []
    anti_alias:
      default: 'True'
      options: []
    bandwidth:
      default: '0'
      options: []
    ac_coupling:
      default: '5'
      options: []
    noise:
      default: '0'
      options: []
    bits:
      default: '24'
      options: []
    seed:
      default: '0'
      options: []
    inputs 0: {label: light, dtype: float, required: true}
    outputs 0: {label: samples, dtype: float, required: true}
  hpm_depth_servo:
    type:
      default: float
      options: [float, complex]
    samp_rate:
      default: '192000'
      options: []
    mod_freq:
      default: '12000'
      options: []
    depth:
      default: '2.1'
      options: []
    max_level:
      default: '0.1'
      options: []
    start_level:
      default: '0'
      options: []
    response_time:
      default: '0.7'
      options: []
    drive_on:
      default: 'True'
      options: []
    inputs status: {label: null, dtype: null, required: true}
    outputs 0: {label: drive, dtype: '${ type }', required: true}
  hpm_design:
    method:
      default: synthesize
      options: [synthesize, least_squares, four_sample, load]
    path:
      default: ''
      options: []
    depth:
      default: '1.8'
      options: []
    samples_per_period:
      default: '4'
      options: []
    window:
      default: '5'
      options: []
    start_phase:
      default: '0'
      options: []
    order:
      default: '2'
      options: []
    flat:
      default: 'False'
      options: []
    depth_immune:
      default: 'False'
      options: []
    start_phase_immune:
      default: 'False'
      options: []
    drift_immune:
      default: 'False'
      options: []
    power_immune:
      default: 'False'
      options: []
  hpm_error_sink:
    algorithm:
      default: '''4+1'''
      options: ['''4+1''', '''ols4''']
    depth:
      default: '1.8'
      options: []
    report_every:
      default: '10000'
      options: []
    report:
      default: 'True'
      options: []
    label:
      default: ''
      options: []
    mod_freq:
      default: '0'
      options: []
    plot:
      default: ''
      options: []
    inputs 0: {label: demod, dtype: float, required: true}
    inputs 1: {label: truth, dtype: float, required: true}
    outputs 0: {label: error, dtype: float, required: false}
    outputs 1: {label: theory, dtype: float, required: false}
    outputs stats: {label: null, dtype: null, required: false}
  hpm_four_plus_one_demod:
    depth:
      default: '1.8'
      options: []
    inputs 0: {label: in, dtype: float, required: true}
    inputs depth: {label: null, dtype: null, required: false}
    outputs 0: {label: phase, dtype: float, required: true}
    outputs 1: {label: amp, dtype: float, required: false}
  hpm_interferometer:
    offset:
      default: '1.0'
      options: []
    amplitude:
      default: '1.0'
      options: []
    noise:
      default: '0'
      options: []
    seed:
      default: '0'
      options: []
    power_modulation:
      default: '0'
      options: []
    power_input:
      default: 'False'
      options: []
    fade_depth:
      default: '0'
      options: []
    fade_period:
      default: '100000'
      options: []
    echo:
      default: '0'
      options: []
    inputs 0: {label: phase, dtype: float, required: true}
    inputs 1: {label: drive, dtype: float, required: true}
    inputs 2: {label: power, dtype: float, required: true}
    outputs 0: {label: light, dtype: float, required: true}
  hpm_iq_frontend:
    samp_rate:
      default: 5e6
      options: []
    mod_freq:
      default: 500e3
      options: []
    center_freq:
      default: 2.25e6
      options: []
    samples_per_period:
      default: '16'
      options: []
    inputs 0: {label: iq, dtype: complex, required: true}
    outputs 0: {label: out, dtype: float, required: true}
  hpm_live_display:
    samp_rate:
      default: '12000'
      options: []
    points:
      default: '1024'
      options: []
    gui_hint:
      default: ''
      options: []
    inputs 0: {label: phase, dtype: float, required: true}
    inputs 1: {label: amp, dtype: float, required: true}
    inputs status: {label: null, dtype: null, required: true}
  hpm_modulation_source:
    samp_rate:
      default: '100000'
      options: []
    mod_freq:
      default: '25000'
      options: []
    depth:
      default: '1.8'
      options: []
    start_phase:
      default: '0'
      options: []
    tag_depth:
      default: 'False'
      options: []
    inputs depth: {label: null, dtype: null, required: false}
    outputs 0: {label: drive, dtype: float, required: true}
  hpm_ols4_demod:
    depth:
      default: '1.8'
      options: []
    inputs 0: {label: in, dtype: float, required: true}
    inputs depth: {label: null, dtype: null, required: false}
    outputs 0: {label: phase, dtype: float, required: true}
    outputs 1: {label: amp, dtype: float, required: false}
  hpm_phase_recorder:
    path:
      default: ''
      options: []
    samp_rate:
      default: '12000'
      options: []
    type:
      default: float
      options: [float, f64]
    inputs 0: {label: phase, dtype: '${ type }', required: true}
  hpm_phase_unwrap:
    type:
      default: float
      options: [float, f64]
    highpass:
      default: '0'
      options: []
    samp_rate:
      default: '25000'
      options: []
    inputs 0: {label: in, dtype: float, required: true}
    outputs 0: {label: out, dtype: '${ type }', required: true}
  hpm_weighted_demod:
    algorithm:
      default: None
      options: []
    a:
      default: hpm.design.four_plus_one(1.8).a
      options: []
    b:
      default: hpm.design.four_plus_one(1.8).b
      options: []
    samples_per_period:
      default: '4'
      options: []
    inputs 0: {label: in, dtype: float, required: true}
    outputs 0: {label: phase, dtype: float, required: true}
    outputs 1: {label: amp, dtype: float, required: false}
