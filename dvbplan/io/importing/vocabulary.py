"""The words that head site lists in various languages, in lower case and without their accents."""


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


# Whole headers, once units and FILLERS are taken out. Of two in one file, the earlier here is taken.
USUAL = {
    "id": "tx id, transmitter id, site id, station id, id site, id station, id stacji, id impianto, "
    "sender id, standort id, site number, site no, station number, station no, site code, station code, "
    "code site, code station, codice sito, codice impianto, identifier, identifiant, identificador, "
    "identificativo, kennung, code, codice, codigo, kod, ref, reference, referencia, call sign, callsign",
    "name": "site name, station name, transmitter name, tx name, site, station, transmitter, nom, nom site, "
    "nom station, nome, nombre, naam, navn, namn, nimi, nazwa, nazwa stacji, nazev, nazev vysilace, "
    "standort, standortname, senderstandort, sendername, sender, emetteur, emplazamiento, centro emisor, "
    "estacion, estacao, emissor, postazione, sito, impianto, stacja, vysilac, zender, opstelpunt, "
    "asema, название, location, location name, lieu, localita, locatie, lokalizacja, ort, commune, "
    "commune implantation emetteur, comune, municipio, town",
    "lon": "longitude, long, lng, longitudine, longitud, lange, laenge, langengrad, lengtegraad, ostlange",
    "lat": "latitude, latitudine, latitud, breite, breitengrad, breedtegraad, nordbreite",
    "x": "easting, eastings, e koord, e coord, east, rechtswert, ostwert, "
    "e koordinate, utm e, utm east, ost, est, este, e",
    "y": "northing, northings, n koord, n coord, north, hochwert, nordwert, "
    "n koordinate, utm n, utm north, nord, norte, n",
    "position": "coordinates, coordinate, coords, coordonnees, coordenadas, koordinaten, wkt, geometry, "
    "geom, lat lon, lat long, lat lng, lon lat, long lat, latitude longitude, longitude latitude",
    "channel": "ch, chan, block, dab block, canal, canale, kanal, kanaal, kanava, bloc, blocco, blok, канал",
    "frequency_mhz": "frequency, freq, frequence, frequenz, frequenza, frecuencia, frequentie, f",
    "sfn": "sfn id, sfn name, sfn group, id sfn, sfn code, eid, ensemble id, gleichwelle, gleichwellennetz",
    "multiplex": "multiplex name, mux name, multiplex id, identifiant multiplex, mux id, ensemble, "
    "ensemble name, ensemble label, multiplex, mux, multipleks, multiplexe, multiplex no, mux no",
    "parent": "parent id, parent name, parent station, parent site, parent transmitter, parent tx, fed from, "
    "fed by, muttersender, emetteur pilote",
    "delay_us": "delay, static delay, sfn delay, time offset",
    "polarisation": "polarization, pol, polar, polariz, polaris, polarity",
    "height_m": "antenna height, ant height, antenna ht, height agl, agl, antennenhohe, antennenhoehe, "
    "antennehoogte, antennhojd, antennehoyde, antennehojde, hant, mast height, tower height, masthohe, "
    "h tran, htx, hagl, ant h, tx height, transmitter height",
    "ground_m": "ground height, ground level, ground elevation, site height, site altitude, site elevation, "
    "ground, altitude, elevation, standorthohe, standorthoehe, gelandehohe, gelaendehoehe, seehohe, "
    "altitudine, altitud, quota, cota, hter, maaiveld, alt",
    "pattern": "antenna pattern, pattern file, radiation pattern, ant pattern, directivity",
}

# Words that give a header its meaning among one or two others.
KEYWORDS = {
    "lon": _set(
        "longitude lon long lng longitudine longitud lange laenge dlugosc dl delka pituusaste долгота"
    ),
    "lat": _set("latitude lat latitudine latitud breite szerokosc sz sirka leveysaste широта"),
    "x": _set("x easting"),
    "y": _set("y northing"),
    "channel": _set("channel canal kanal canale kanaal kanalu block"),
    "frequency_mhz": _set(
        "frequency freq frequence frequenz frequenza frecuencia frequencia frequentie frekvens frekvence "
        "frekvencia kmitocet czestotliwosc taajuus mittenfrequenz sendefrequenz частота"
    ),
    "sfn": _set("sfn"),
    "polarisation": _set(
        "polarisation polarization polarizzazione polarizacion polarizacao polaryzacja polarisatie "
        "polarizace polarisering polarisaatio поляризация"
    ),
    "delay_us": _set("delay retard ritardo retardo atraso verzogerung opoznienie zpozdeni"),
}
# Beside a keyword, these make the column about something else.
NOT_THE_THING = _set(
    "offset width bandwidth band pasma input parent old dir direction min max minutes sec seconds ns ew "
    "hemisphere azimuth name cable kabla fali size error"
)

FILLERS = _set("d de del della di do da du l la of the in en der des deg degrees grad decimal dec dd dms")
FILLERS |= _set("wgs wgs84 84 etrs89 geogr geografische geographische geograficzna zem zemepisna")
FILLERS |= _set("degree degres gradi grados graden stupne stopnie ddmmss dddmmss")

# The parts of an angle that have columns of their own.
MINUTES = _set("m min mins minute minutes minuten minuti primi minutos minuty minuter minuutit мин")
SECONDS = _set("s sec secs second seconds sek sekunden secondes secondi segundos seg sekundy vteriny сек")

POLARISATION_OF = dict.fromkeys(_set("h hp hpol hor horiz horizontal horizontale orizzontale"), "H")
POLARISATION_OF |= dict.fromkeys(_set("v vp vpol ver vert vertical verticale vertikal"), "V")

ERP = _set("erp par pra apr ara radiated rayonnee radiada irradiata strahlungsleistung promieniowana эим")
EIRP = _set("eirp pire isotropic isotrope")
POWER = _set(
    "power pwr puissance leistung sendeleistung potenza potencia moc vermogen vykon effekt teho мощность"
)

HEIGHT = _set(
    "height ht hgt hauteur hohe hoehe altezza altura hoogte wysokosc vyska korkeus elevation altitude высота"
)
BARE_HEIGHT = _set("height hauteur altezza altura hoogte")
ANTENNA = _set("antenna ant ae aerial antenne antena anteny antennin agl антенны")
GROUND = _set("site ground terrain terenu terreno nadmorska standort")
ABOVE = _set("u uber ueber above over sobre sopra sul nad dessus au level nivel livello")
OVER_GROUND = _set("agl grund suolo sol suelo npt")
OVER_SEA = _set("amsl asl msl morem aod nn nhn slm snm npm ngf nadmorska sea mer mar mare")
NOT_THE_MAST = OVER_SEA | _set(
    "altitude effective eff heff hef haat effektive efficace efectiva efektivni equivalente rx receiver"
)
