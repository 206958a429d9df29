"""Small files of each text format, written by hand, with the values that they hold."""

import numpy as np
import pandas as pd

NAN = np.nan
#: The starts of the four intervals of every sample. They cross midnight, and a day after the 12th.
STARTS = pd.date_range("2021-06-13 23:00", periods=4, freq="30min")

AMERIFLUX = """# Site: XX-Abc
# Version: 1-5

TIMESTAMP_START,TIMESTAMP_END,CO2,WS,TA,PA,H,H_SSITC_TEST,H_PI_F,T_SONIC
202106132300,202106132330,401.5,2.5,18.25,99.5,-12.5,0,-12.5,19.5
202106132330,202106140000,402.5,-9999,17.75,99.5,-9999,-9999,-8.5,19.5
202106140000,202106140030,403.5,1.5,-9999,99.75,-20.5,2,-20.5,18.5
202106140030,202106140100,404.5,3.25,16.5,99.75,4.5,1,4.5,17.5
"""
FLUXNET = """TIMESTAMP_START,TIMESTAMP_END,TA_F,TA_F_QC,TA_ERA,PA,WS,WS_F,WS_F_QC,H_F_MDS,H_F_MDS_QC,H_CORR
202106132300,202106132330,18.25,0,18.5,99.5,2.5,2.5,0,-12.5,0,-15.5
202106132330,202106140000,17.75,0,18.5,99.5,-9999,2.25,2,-8.5,1,-10.5
202106140000,202106140030,17.5,2,17.5,99.75,1.5,1.5,0,-20.5,0,-25.5
202106140030,202106140100,16.5,0,17.5,99.75,3.25,3.25,0,4.5,0,5.5
"""
EUROPE = """TIMESTAMP_END,WS_1_1_1,WS_1_2_1,TA_1_1_1,TA_1_2_1,PA_1_1_1,H_1_1_1,G_1_1_1,G_2_1_1,G_1_2_1
202106132330,2.5,1.5,18.25,18.5,99.5,-12.5,-2.5,-4.5,50.5
202106140000,-9999.0000,1.25,17.75,17.5,99.5,-9999.0000,-3.5,-9999,50.5
202106140030,1.5,0.5,-9999.0000,16.5,99.75,-20.5,-9999,-9999,50.5
202106140100,3.25,2.5,16.5,16.25,99.75,4.5,1.5,2.5,50.5
"""
EDDYPRO = """file_info,,,corrected_fluxes_and_quality_flags,,air_properties,,,rotated_wind
filename,date,time,H,qc_H,sonic_temperature,air_temperature,air_pressure,wind_speed
,[yyyy-mm-dd],[HH:MM],[W+1m-2],[#],[K],[K],[Pa],[m+1s-1]
a.ghg,2021-06-13,23:30,-0.125000E+02,0,292.5,291.4,99500.0,2.5
not_enough_data,2021-06-14,00:00,-9999,-9999,292.5,290.9,99500.0,-9999
c.ghg,2021-06-14,00:30,-20.5,2,291.5,-9999,99750.0,1.5
d.ghg,2021-06-14,01:00,4.5,1,290.5,289.65,99750.0,3.25
"""
EDDYPRO_FLUXNET = """\
TIMESTAMP_START,TIMESTAMP_END,FILENAME_HF,H,WS,TA_EP,PA_EP,BADM_INST_HEIGHT_SA,BADM_HEIGHTC,TA_1_1_1
202106132300,202106132330,XX-Abc_1.csv,-12.5,2.5,19.5,99.5,2.55,0.4,18.25
202106132330,202106140000,not_enough_data,-9999,-9999,19.5,99.5,-9999,-9999,17.75
202106140000,202106140030,XX-Abc_3.csv,-20.5,1.5,19.5,99.75,2.55,0.5,-9999
202106140030,202106140100,XX-Abc_4.csv,4.5,3.25,19.5,99.75,2.55,0.5,16.5
"""
BIOMET = """date,time,DOY,Ta_1_1_1,Pa_1_1_1,WS_1_1_1,LWout_1_1_1,P_rain_1_1_1
[yyyy-mm-dd],[HH:MM],[ddd.ddd],[K],[Pa],[m+1s-1],[W+1m-2],[m]
2021-06-13,23:30,164.979,291.4,99500,2.5,400.5,0.0002
2021-06-14,00:00,165.000,290.9,99500,-9999,399.5,0
2021-06-14,00:30,165.021,-9999,99750,1.5,398.5,0
2021-06-14,01:00,165.042,289.65,99750,3.25,397.5,0.0015
"""
TOA5 = """"TOA5","Mast","CR1000","1234","CR1000.Std.32","CPU:mast.CR1","5678","Table30"
"TIMESTAMP","RECORD","WS_ms_Avg","AirTC_Avg","BP_mbar_Avg","BattV_Min"
"TS","RN","meters/second","°C","mbar","Volts"
"","","Avg","Avg","Avg","Min"
"2021-06-13 23:30:00",7,2.5,18.25,995,12.5
"2021-06-13 24:00:00",8,"NAN",17.75,995,12.5
"2021-06-14 00:30:00",9,1.5,-7999,997.5,12.5
"2021-06-14 01:00:00",10,3.25,16.5,997.5,12.5
"""
REDDYPROC = """Year,DoY,Hour,H,Rg,Tair,WS
-,-,-,Wm-2,Wm-2,degC,ms-1
2021,164,23.5,-12.5,0,18.25,2.5
2021,165,0,-9999,0,17.75,-9999
2021,165,0.5,-20.5,0,-9999,1.5
2021,165,1,4.5,0,16.5,3.25
""".replace(",", "\t")
BIGLEAF = """year,month,doy,hour,Tair,Tair_qc,VPD,pressure,wind,H,H_qc
2021,6,164,23,18.25,0,0.5,99.5,2.5,-12.5,0
2021,6,164,23.5,17.75,0,0.5,99.5,NA,-8.5,1
2021,6,165,0,17.5,1,0.5,99.75,1.5,-20.5,0
2021,6,165,0.5,16.5,0,0.5,99.75,3.25,4.5,0
"""
TABLE = """time,WS (m/s),TA [°C],air_pressure (hPa),remark,H (W/m²)
2021-06-13 23:00,2.5,18.25,995.0,fine,-12.5
2021-06-13 23:30,,17.75,995.0,"rain, light",
2021-06-14 00:00,1.5,,997.5,fine,-20.5
2021-06-14 00:30,3.25,16.5,997.5,fine,4.5
"""
TEXTS = {
    "ameriflux": AMERIFLUX,
    "fluxnet": FLUXNET,
    "europe": EUROPE,
    "eddypro": EDDYPRO,
    "eddypro_fluxnet": EDDYPRO_FLUXNET,
    "biomet": BIOMET,
    "toa5": TOA5,
    "reddyproc": REDDYPROC,
    "bigleaf": BIGLEAF,
    "table": TABLE,
}
#: What every sample holds, where it has the variable.
EXPECTED = {
    "wind_speed": ("m/s", [2.5, NAN, 1.5, 3.25]),
    "air_temperature": ("degC", [18.25, 17.75, NAN, 16.5]),
    "air_pressure": ("kPa", [99.5, 99.5, 99.75, 99.75]),
    "sensible_heat_flux": ("W/m^2", [-12.5, NAN, -20.5, 4.5]),
}


def write(folder, content, name="tower.csv"):
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def in_unit(ds, name, unit):
    """The values in `unit`, converted by pint and not by xmo."""
    return ds[name].drop_vars(list(ds[name].coords)).pint.quantify().pint.to(unit).data.magnitude


def check(ds):
    """Assert that a Dataset has the times and values of the samples."""
    np.testing.assert_array_equal(ds["time"], STARTS)
    assert {"wind_speed", "air_temperature"} <= set(ds)
    for name in EXPECTED.keys() & set(ds):
        unit, values = EXPECTED[name]
        np.testing.assert_allclose(in_unit(ds, name, unit), values, rtol=1e-6, err_msg=name)


def base(start="2020-01-01", periods=96, step="30min", seed=0, width=0):
    """A synthetic table with AmeriFlux's names, and `width` further columns."""
    random = np.random.default_rng(seed)
    edges = pd.date_range(start, periods=periods + 1, freq=step).strftime("%Y%m%d%H%M")
    columns = {"TIMESTAMP_START": edges[:-1], "TIMESTAMP_END": edges[1:]}
    columns |= {f"TS_{i}": random.normal(10, 1, periods).round(2) for i in range(width)}
    for name, mean, spread in (("WS", 4, 1), ("TA", 15, 1), ("LW_OUT", 390, 8), ("H", 0, 40)):
        columns[name] = random.normal(mean, spread, periods).round(3)
    return pd.DataFrame(columns)


def save(folder, frame, name):
    return write(folder, frame.to_csv(index=False, lineterminator="\n"), name)
