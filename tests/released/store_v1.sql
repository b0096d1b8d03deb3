-- Store version 1, as EVSEsd 0.1.0 wrote it, with every kind of record. Never edit or regenerate this file.
PRAGMA page_size = 1024;
PRAGMA user_version = 1;
BEGIN TRANSACTION;
CREATE TABLE sessions (
            id INTEGER PRIMARY KEY, port INTEGER NOT NULL,
            started_at REAL NOT NULL, ended_at REAL NOT NULL,
            duration_s REAL NOT NULL, charging_s REAL NOT NULL,
            meter_start_wh INTEGER NOT NULL, meter_stop_wh INTEGER NOT NULL,
            started_by TEXT NOT NULL, card TEXT NOT NULL, user TEXT NOT NULL, reference TEXT NOT NULL,
            end_reason TEXT NOT NULL
        );
INSERT INTO "sessions" VALUES(1,1,1800000013.0,1800000615.0,602.0,600.0,1000,1805,'card','04A1B2C3','Flat 1','','unplugged');
INSERT INTO "sessions" VALUES(3,2,1800000621.0,1800000924.0,303.0,301.0,2000,2421,'autostart','','','','stop');
INSERT INTO "sessions" VALUES(4,3,1800000932.0,1800001052.0,120.0,118.0,3000,3173,'mechi','','','00000000-0000-0000-0000-00000000001f','unplugged');
INSERT INTO "sessions" VALUES(7,5,1800001062.0,1800001182.0,120.0,118.0,5000,5188,'evm','78B46C2A','','','unplugged');
INSERT INTO "sessions" VALUES(11,8,1800001516.0,1800001768.0,252.0,250.0,8000,8224,'ocpp','0A0B0C0D','','','unplugged');
CREATE TABLE state (
            scope TEXT NOT NULL, key TEXT NOT NULL, json TEXT NOT NULL, crc INTEGER NOT NULL,
            PRIMARY KEY (scope, key)
        ) WITHOUT ROWID;
INSERT INTO "state" VALUES('delfast.garage','rental','{"rider":"rider1","choice":[0,0.0,7],"counted_at":["first boot",2793.0,1800001793.0],"stage":"running","paused":true,"completed":false,"stopped_in":"","unlock":false,"forced":false,"session_id":9,"energy_wh":96,"peak_a":26.0,"time_s":483.0,"pause_s":423.0}',780348374);
INSERT INTO "state" VALUES('evm.meter5','transaction','{"terms":["3BA3998A",500,9000],"session_id":8}',1625691789);
INSERT INTO "state" VALUES('mechi.3','began_under','"00000000-0000-0000-0000-000000000003"',823573668);
INSERT INTO "state" VALUES('mechi.3','chargepoint','{"2a514165-6e09-4e1e-8585-3f0547048111":"00000000-0000-0000-0000-000000000003"}',3720629974);
INSERT INTO "state" VALUES('mechi.3','device_id','"2a514165-6e09-4e1e-8585-3f0547048111"',1521598786);
INSERT INTO "state" VALUES('mechi.3','spent','["00000000-0000-0000-0000-00000000001f","00000000-0000-0000-0000-000000000020"]',890101995);
INSERT INTO "state" VALUES('mechi.4','began_under','"00000000-0000-0000-0000-000000000004"',3091257345);
INSERT INTO "state" VALUES('mechi.4','chargepoint','{"d37fd3e8-1b7f-4be4-8bcb-01bcba59a840":"00000000-0000-0000-0000-000000000004"}',2095808569);
INSERT INTO "state" VALUES('mechi.4','device_id','"d37fd3e8-1b7f-4be4-8bcb-01bcba59a840"',959179809);
INSERT INTO "state" VALUES('mechi.4','watched','"00000000-0000-0000-0000-000000000029"',2713726569);
INSERT INTO "state" VALUES('mqtt.home.prism','announced','["homeassistant/binary_sensor/evsed_prism/0_fault/config","homeassistant/sensor/evsed_prism/9_status/config","homeassistant/sensor/evsed_prism/9_power/config","homeassistant/sensor/evsed_prism/9_current/config","homeassistant/sensor/evsed_prism/9_offered/config","homeassistant/sensor/evsed_prism/9_voltage/config","homeassistant/sensor/evsed_prism/9_temperature/config","homeassistant/sensor/evsed_prism/9_energy/config","homeassistant/sensor/evsed_prism/9_session_energy/config","homeassistant/sensor/evsed_prism/9_session_time/config","homeassistant/sensor/evsed_prism/9_limited_by/config","homeassistant/sensor/evsed_prism/9_fault_text/config","homeassistant/binary_sensor/evsed_prism/9_fault/config","homeassistant/binary_sensor/evsed_prism/9_plug/config","homeassistant/event/evsed_prism/9_event/config","homeassistant/number/evsed_prism/9_current_max/config","homeassistant/select/evsed_prism/9_mode/config","homeassistant/button/evsed_prism/9_start/config","homeassistant/button/evsed_prism/9_stop/config"]',3034423758);
INSERT INTO "state" VALUES('ocpp.garage@memory.invalid','cache.04FFEEDD','{"info":["Accepted",null,""],"at":1800087772}',3988356984);
INSERT INTO "state" VALUES('ocpp.garage@memory.invalid','central_time','"first boot"',2142309462);
INSERT INTO "state" VALUES('ocpp.garage@memory.invalid','inoperative.0','true',2223603137);
INSERT INTO "state" VALUES('ocpp.garage@memory.invalid','inoperative.7','true',2576108921);
INSERT INTO "state" VALUES('ocpp.garage@memory.invalid','inoperative.8','true',1759182764);
INSERT INTO "state" VALUES('ocpp.garage@memory.invalid','key.HeartbeatInterval','"300"',3848264715);
INSERT INTO "state" VALUES('ocpp.garage@memory.invalid','key.LocalPreAuthorize','"true"',234366586);
INSERT INTO "state" VALUES('ocpp.garage@memory.invalid','key.MeterValueSampleInterval','"120"',1393465262);
INSERT INTO "state" VALUES('ocpp.garage@memory.invalid','key.MeterValuesSampledData','"Energy.Active.Import.Register,Current.Import"',3564901013);
INSERT INTO "state" VALUES('ocpp.garage@memory.invalid','key.StopTxnSampledData','"Energy.Active.Import.Register"',3696139855);
INSERT INTO "state" VALUES('ocpp.garage@memory.invalid','list.0A0B0C0D','["Accepted",2051222400,"FLEET"]',1504746776);
INSERT INTO "state" VALUES('ocpp.garage@memory.invalid','list.0BADCA8D','["Blocked",null,""]',923012174);
INSERT INTO "state" VALUES('ocpp.garage@memory.invalid','list_version','7',4143610899);
INSERT INTO "state" VALUES('ocpp.garage@memory.invalid','origins','{"first boot":1800085400.0}',3528087890);
INSERT INTO "state" VALUES('ocpp.garage@memory.invalid','password','{"hex":"00112233445566778899aabbccddeeff","for":"20158224750041d653cd8c737d64c2fdce258d4280c9bf2a49fa1db0a7f9f3ac"}',923424979);
INSERT INTO "state" VALUES('ocpp.garage@memory.invalid','profiles','{"level":26,"profiles":[[1,0,"TxDefaultProfile",0,false,[0],[14],null,null,null,null,null,null],[2,1,"TxProfile",0,false,[0],[12],null,null,null,null,null,10]],"installed_at":1800087774}',2972809705);
INSERT INTO "state" VALUES('ocpp.garage@memory.invalid','running.7','{"connector":1,"session":10,"tag":"04FFEEDD","began":["first boot",2372.0,1800087772.0],"meter_start_wh":7000,"parent":"","invalid":false,"stop_tag":"","samples":[[["first boot",2372.0,1800087772.0],"Transaction.Begin",[["Energy.Active.Import.Register","7000",""]]],[["first boot",2492.0,1800087892.0],"Sample.Periodic",[["Energy.Active.Import.Register","7089",""]]],[["first boot",2612.0,1800088012.0],"Sample.Periodic",[["Energy.Active.Import.Register","7181",""]]],[["first boot",2732.0,1800088132.0],"Sample.Periodic",[["Energy.Active.Import.Register","7273",""]]]]}',1104632292);
INSERT INTO "state" VALUES('ocpp.garage@memory.invalid','transaction.10','701',1840093388);
INSERT INTO "state" VALUES('outbox.evm.meter5','1','{"info":{"state":"Sleeping","cardUid":"78B46C2A","price":500,"energy":188,"amount":94,"accumulated":5188,"status":"Success"},"at":["first boot",2182.0,1800001182.0]}',2178491983);
INSERT INTO "state" VALUES('outbox.ocpp.garage@memory.invalid','2','["StartTransaction",11,["first boot",2516.0,1800087916.0],{"connectorId":2,"idTag":"0A0B0C0D","meterStart":8000},[]]',2028345731);
INSERT INTO "state" VALUES('outbox.ocpp.garage@memory.invalid','3','["MeterValues",10,["first boot",2612.0,1800088012.0],{"connectorId":1},[[["first boot",2612.0,1800088012.0],"Sample.Periodic",[["Energy.Active.Import.Register","7181",""],["Current.Import","12.0",""]]]]]',2631207448);
INSERT INTO "state" VALUES('outbox.ocpp.garage@memory.invalid','4','["MeterValues",11,["first boot",2636.0,1800088036.0],{"connectorId":2},[[["first boot",2636.0,1800088036.0],"Sample.Periodic",[["Energy.Active.Import.Register","8104",""],["Current.Import","14.0",""]]]]]',3356455530);
INSERT INTO "state" VALUES('outbox.ocpp.garage@memory.invalid','5','["MeterValues",10,["first boot",2732.0,1800088132.0],{"connectorId":1},[[["first boot",2732.0,1800088132.0],"Sample.Periodic",[["Energy.Active.Import.Register","7273",""],["Current.Import","12.0",""]]]]]',4053561521);
INSERT INTO "state" VALUES('outbox.ocpp.garage@memory.invalid','6','["MeterValues",11,["first boot",2756.0,1800088156.0],{"connectorId":2},[[["first boot",2756.0,1800088156.0],"Sample.Periodic",[["Energy.Active.Import.Register","8211",""],["Current.Import","14.0",""]]]]]',1579663960);
INSERT INTO "state" VALUES('outbox.ocpp.garage@memory.invalid','7','["StopTransaction",11,["first boot",2768.0,1800088168.0],{"meterStop":8224,"reason":"EVDisconnected"},[[["first boot",2516.0,1800087916.0],"Transaction.Begin",[["Energy.Active.Import.Register","8000",""]]],[["first boot",2636.0,1800088036.0],"Sample.Periodic",[["Energy.Active.Import.Register","8104",""]]],[["first boot",2756.0,1800088156.0],"Sample.Periodic",[["Energy.Active.Import.Register","8211",""]]],[["first boot",2768.0,1800088168.0],"Transaction.End",[["Energy.Active.Import.Register","8224",""]]]]]',2994752766);
INSERT INTO "state" VALUES('port.1','access','{"stopped_by":"","by_hand":true}',1284190901);
INSERT INTO "state" VALUES('port.1','boards','{"ideal board BOARD1":[21,false]}',3442567221);
INSERT INTO "state" VALUES('port.1','limit.heat-pump','{"level":19,"ttl_s":7200,"outside":true}',1367804631);
INSERT INTO "state" VALUES('port.1','limit.oven','{"level":17,"ttl_s":null,"outside":true}',332936596);
INSERT INTO "state" VALUES('port.1','limit.script','{"level":16,"ttl_s":null,"outside":true}',77912581);
INSERT INTO "state" VALUES('port.1','limit.user','{"level":18,"ttl_s":null,"outside":false}',3567681184);
INSERT INTO "state" VALUES('port.1','meter','{"booked_wh":3077.4750000001472,"unbooked_wh":0.0,"counter_id":"counter1","counter_wh":3077.0,"fraction_wh":0.47499999999997633,"running":false}',4294872475);
INSERT INTO "state" VALUES('port.1','session','{"session":{"id":2,"port":1,"started_at":1800000619.0,"ended_at":null,"duration_s":1174.0,"charging_s":1172.0,"meter_start_wh":1805,"meter_stop_wh":3077,"started_by":"card","card":"04A1B2C3","user":"Flat 1","reference":"","end_reason":""},"began":["first boot",1619.0,1800000619.0],"saved":["first boot",2793.0,1800001793.0]}',2543514164);
INSERT INTO "state" VALUES('port.1','settings','{"limit_a":21,"autostart":false,"single_phase":false,"former_a":null}',284268649);
INSERT INTO "state" VALUES('port.1','target','{"energy_wh":20000,"duration_s":36000}',550736592);
INSERT INTO "state" VALUES('port.2','access','{"stopped_by":"stop","by_hand":false}',832117843);
INSERT INTO "state" VALUES('port.2','boards','{"ideal board BOARD2":[22,true]}',1226645255);
INSERT INTO "state" VALUES('port.2','meter','{"booked_wh":2421.7944444444474,"unbooked_wh":0.0,"counter_id":"counter2","counter_wh":2421.0,"fraction_wh":0.7944444444444367,"running":false}',2336334199);
INSERT INTO "state" VALUES('port.2','mode','{"level":0}',784932299);
INSERT INTO "state" VALUES('port.2','settings','{"limit_a":22,"autostart":true,"single_phase":true,"former_a":null}',4225245628);
INSERT INTO "state" VALUES('port.3','boards','{"ideal board BOARD3":[23,false]}',2611710851);
INSERT INTO "state" VALUES('port.3','meter','{"booked_wh":4252.091666666706,"unbooked_wh":0.0,"counter_id":"counter3","counter_wh":4252.0,"fraction_wh":0.09166666666672496,"running":false}',4147167854);
INSERT INTO "state" VALUES('port.3','session','{"session":{"id":5,"port":3,"started_at":1800001056.0,"ended_at":null,"duration_s":737.0,"charging_s":735.0,"meter_start_wh":3173,"meter_stop_wh":4252,"started_by":"mechi","card":"","user":"","reference":"00000000-0000-0000-0000-000000000020","end_reason":""},"began":["first boot",2056.0,1800001056.0],"saved":["first boot",2793.0,1800001793.0]}',3857126279);
INSERT INTO "state" VALUES('port.3','settings','{"limit_a":23,"autostart":false,"single_phase":false,"former_a":null}',434834571);
INSERT INTO "state" VALUES('port.4','boards','{"ideal board BOARD4":[24,true]}',846569560);
INSERT INTO "state" VALUES('port.4','meter','{"booked_wh":5125.46666666695,"unbooked_wh":0.0,"counter_id":"counter4","counter_wh":5125.0,"fraction_wh":0.4666666666667445,"running":false}',4170946491);
INSERT INTO "state" VALUES('port.4','session','{"session":{"id":6,"port":4,"started_at":1800001056.0,"ended_at":null,"duration_s":737.0,"charging_s":735.0,"meter_start_wh":4000,"meter_stop_wh":5125,"started_by":"autostart","card":"","user":"","reference":"","end_reason":""},"began":["first boot",2056.0,1800001056.0],"saved":["first boot",2793.0,1800001793.0]}',1500698414);
INSERT INTO "state" VALUES('port.4','settings','{"limit_a":24,"autostart":true,"single_phase":false,"former_a":null}',751176526);
INSERT INTO "state" VALUES('port.5','boards','{"ideal board BOARD5":[25,false]}',1610919769);
INSERT INTO "state" VALUES('port.5','meter','{"booked_wh":6149.736111111399,"unbooked_wh":0.0,"counter_id":"counter5","counter_wh":6149.0,"fraction_wh":0.7361111111111702,"running":false}',2682064694);
INSERT INTO "state" VALUES('port.5','session','{"session":{"id":8,"port":5,"started_at":1800001188.0,"ended_at":null,"duration_s":605.0,"charging_s":603.0,"meter_start_wh":5188,"meter_stop_wh":6149,"started_by":"evm","card":"3BA3998A","user":"","reference":"","end_reason":""},"began":["first boot",2188.0,1800001188.0],"saved":["first boot",2793.0,1800001793.0]}',2221057397);
INSERT INTO "state" VALUES('port.5','settings','{"limit_a":25,"autostart":false,"single_phase":false,"former_a":null}',46444973);
INSERT INTO "state" VALUES('port.6','boards','{"ideal board BOARD6":[26,false]}',500383028);
INSERT INTO "state" VALUES('port.6','meter','{"booked_wh":6096.088888888909,"unbooked_wh":0.0,"counter_id":"counter6","counter_wh":6096.0,"fraction_wh":0.08888888888889035,"running":false}',4281310181);
INSERT INTO "state" VALUES('port.6','session','{"session":{"id":9,"port":6,"started_at":1800001310.0,"ended_at":null,"duration_s":483.0,"charging_s":59.0,"meter_start_wh":6000,"meter_stop_wh":6096,"started_by":"delfast","card":"","user":"rider1","reference":"","end_reason":""},"began":["first boot",2310.0,1800001310.0],"saved":["first boot",2793.0,1800001793.0]}',118717369);
INSERT INTO "state" VALUES('port.6','settings','{"limit_a":26,"autostart":false,"single_phase":false,"former_a":null}',257126206);
INSERT INTO "state" VALUES('port.7','boards','{"ideal board BOARD7":[27,false]}',916344047);
INSERT INTO "state" VALUES('port.7','meter','{"booked_wh":7320.966666666566,"unbooked_wh":0.0,"counter_id":"counter7","counter_wh":7320.0,"fraction_wh":0.9666666666666847,"running":false}',2395180231);
INSERT INTO "state" VALUES('port.7','session','{"session":{"id":10,"port":7,"started_at":1800001372.0,"ended_at":null,"duration_s":421.0,"charging_s":419.0,"meter_start_wh":7000,"meter_stop_wh":7320,"started_by":"ocpp","card":"04FFEEDD","user":"","reference":"","end_reason":""},"began":["first boot",2372.0,1800001372.0],"saved":["first boot",2793.0,1800001793.0]}',4005141721);
INSERT INTO "state" VALUES('port.7','settings','{"limit_a":27,"autostart":false,"single_phase":false,"former_a":null}',199107919);
INSERT INTO "state" VALUES('port.8','boards','{"ideal board BOARD8":[28,false]}',1734775159);
INSERT INTO "state" VALUES('port.8','meter','{"booked_wh":8223.99999999993,"unbooked_wh":0.0,"counter_id":"counter8","counter_wh":8224.0,"fraction_wh":0.0,"running":false}',2978004225);
INSERT INTO "state" VALUES('port.8','settings','{"limit_a":28,"autostart":false,"single_phase":false,"former_a":null}',806781328);
INSERT INTO "state" VALUES('port.9','boards','{"ideal board BOARD9":[15,true]}',1403895510);
INSERT INTO "state" VALUES('port.9','limit.evcc','{"level":11.0,"ttl_s":null,"outside":false}',371343644);
INSERT INTO "state" VALUES('port.9','limit.mqtt','{"level":13.0,"ttl_s":null,"outside":false}',1488659589);
INSERT INTO "state" VALUES('port.9','limit.skysense','{"level":0,"ttl_s":null,"outside":false}',3065953839);
INSERT INTO "state" VALUES('port.9','meter','{"booked_wh":9000.0,"unbooked_wh":0.0,"counter_id":"counter9","counter_wh":9000.0,"fraction_wh":0.0,"running":false}',2968607236);
INSERT INTO "state" VALUES('port.9','mode','{"level":1}',3389349860);
INSERT INTO "state" VALUES('port.9','settings','{"limit_a":15,"autostart":true,"single_phase":false,"former_a":29}',3617688604);
INSERT INTO "state" VALUES('site.','metered_boot','"first boot"',3394207402);
INSERT INTO "state" VALUES('skysense.9','parameters','[1,0,9,0,0,0,0,0,0,0,0,0,0]',3057348122);
INSERT INTO "state" VALUES('skysense.9','uuid','"ce8950f2b57c4e8e83452e5ed041e8e7"',1616345102);
INSERT INTO "state" VALUES('station','books','{"next_id":12,"boot_id":"first boot","offset_s":1799999000.0,"first_id":1,"ended_ids":[]}',3525051619);
INSERT INTO "state" VALUES('store','settings_lost','true',2822600426);
CREATE INDEX sessions_by_port ON sessions (port);
CREATE INDEX sessions_by_card ON sessions (card);
CREATE INDEX sessions_by_user ON sessions (user);
CREATE INDEX sessions_by_start ON sessions (started_at);
COMMIT;
