-- What another program does to a layer becomes entries of the log, from which every client works out the same versions.

CREATE FUNCTION dvpspot_head(of_kind text, of_key text) RETURNS SETOF dvpspot_log LANGUAGE sql AS $$
    SELECT * FROM dvpspot_log WHERE md5(key) = md5(of_key) AND key = of_key AND kind = of_kind AND became_head
    ORDER BY seq DESC LIMIT 1
$$ SET search_path FROM CURRENT SET enable_seqscan = off;

CREATE FUNCTION dvpspot_append(kind text, key text, edit jsonb, wkb bytea) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO dvpspot_log (seq, id, kind, key, parents, author, time, edit, wkb, became_head) VALUES (
        (SELECT coalesce(max(seq), 0) + 1 FROM dvpspot_log), md5(gen_random_uuid()::text), $1, $2,
        coalesce((SELECT id FROM dvpspot_head($1, $2)), ''), session_user,
        to_char(clock_timestamp() AT TIME ZONE 'UTC', 'YYYY-MM-DD"T"HH24:MI:SS.MS"Z"'), $3, $4, true);
    PERFORM pg_notify(channel, '') FROM dvpspot_project;
END $$ SET search_path FROM CURRENT;

-- No trigger sees a column being added, so this is called before each edit and each exchange. It only records what is so.
CREATE FUNCTION dvpspot_notice_columns() RETURNS void LANGUAGE plpgsql SECURITY DEFINER AS $$
DECLARE
    added record;
    cell record;
BEGIN
    PERFORM FROM dvpspot_columns WHERE NOT is_own AND listed_type IS NULL AND field_type IS NOT NULL;
    IF NOT FOUND THEN RETURN; END IF;
    PERFORM FROM dvpspot_project FOR UPDATE;
    FOR added IN
        SELECT c.*, l.code, l.geometry, l.tableoid FROM dvpspot_columns c JOIN dvpspot_layers l ON l.name = c.layer
        WHERE NOT is_own AND listed_type IS NULL AND field_type IS NOT NULL ORDER BY layer, place
    LOOP
        UPDATE dvpspot_layers
            SET columns = columns || jsonb_build_array(jsonb_build_array(added.name, added.name, added.field_type))
            WHERE name = added.layer;
        PERFORM dvpspot_append('class', added.code,
            jsonb_build_object('geometry', added.geometry, 'field', added.name, 'type', added.field_type), NULL);
        FOR cell IN EXECUTE format('SELECT uuid, to_jsonb(%1$I) AS value FROM %2$s.%3$I WHERE %1$I IS NOT NULL',
            added.name, (SELECT relnamespace::regnamespace FROM pg_class WHERE oid = added.tableoid), added.layer)
        LOOP  -- it came with a default
            PERFORM dvpspot_append('feature', cell.uuid, jsonb_build_object(
                'fields', jsonb_build_array(jsonb_build_array(added.name, added.field_type, cell.value))), NULL);
        END LOOP;
    END LOOP;
END $$ SET search_path FROM CURRENT SET extra_float_digits = 1;

CREATE FUNCTION dvpspot_before_statement() RETURNS trigger LANGUAGE plpgsql SECURITY DEFINER AS $$
DECLARE
    gone text;
BEGIN
    PERFORM FROM dvpspot_project FOR UPDATE;
    IF NOT EXISTS (SELECT FROM dvpspot_layers WHERE name = TG_TABLE_NAME) THEN
        RAISE '% is no longer a layer of the dvpspot project, so nobody would see this edit', TG_TABLE_NAME;
    END IF;
    PERFORM dvpspot_notice_columns();
    IF TG_OP = 'TRUNCATE' THEN
        FOR gone IN EXECUTE format('SELECT uuid FROM %I.%I', TG_TABLE_SCHEMA, TG_TABLE_NAME) LOOP
            PERFORM dvpspot_append('feature', gone, NULL, NULL);
        END LOOP;
    END IF;
    RETURN NULL;
END $$ SET search_path FROM CURRENT;

CREATE FUNCTION dvpspot_before_row() RETURNS trigger LANGUAGE plpgsql SECURITY DEFINER AS $$
DECLARE
    wanted integer := srid FROM dvpspot_project;
    is_taken boolean;
BEGIN
    IF NEW.geom IS NULL OR ST_IsEmpty(NEW.geom) THEN RAISE 'A feature of % needs a geometry', TG_TABLE_NAME; END IF;
    IF ST_AsEWKB(NEW.geom) IS DISTINCT FROM ST_AsEWKB(OLD.geom) THEN
        NEW.geom := CASE WHEN ST_SRID(NEW.geom) IN (0, wanted) THEN ST_SetSRID(NEW.geom, wanted)
            ELSE ST_Transform(NEW.geom, wanted) END;
        NEW.geom := ST_Multi(ST_Force3D(ST_CurveToLine(NEW.geom)));
        IF ST_AsText(ST_Force2D(NEW.geom), 0) ~ 'NaN|Inf' THEN
            RAISE 'A vertex of a feature of % has no place', TG_TABLE_NAME;
        END IF;
    END IF;
    IF ST_AsEWKB(NEW.geom) IS DISTINCT FROM ST_AsEWKB(OLD.geom) THEN
        NEW.ce90_m := NULL; NEW.le90_m := NULL;
    ELSE
        NEW.ce90_m := OLD.ce90_m; NEW.le90_m := OLD.le90_m;
    END IF;
    IF TG_OP = 'UPDATE' THEN
        NEW.uuid := OLD.uuid; NEW.created_by := OLD.created_by; NEW.created_at := OLD.created_at;
        NEW.changed_by := OLD.changed_by; NEW.changed_at := OLD.changed_at;
        IF to_jsonb(NEW) - 'geom' = to_jsonb(OLD) - 'geom' AND ST_AsEWKB(NEW.geom) = ST_AsEWKB(OLD.geom) THEN
            RETURN NEW;
        END IF;
    ELSE  -- a pasted or split feature brings its original's uuid, and one that was deleted gets its own back
        EXECUTE format('SELECT EXISTS (SELECT FROM %I.%I WHERE uuid = $1)', TG_TABLE_SCHEMA, TG_TABLE_NAME)
            INTO is_taken USING NEW.uuid;
        IF is_taken OR coalesce(NEW.uuid, '') !~ '^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$'
            OR EXISTS (SELECT FROM dvpspot_head('feature', NEW.uuid) WHERE state IS NOT NULL OR edit IS NOT NULL)
        THEN
            NEW.uuid := gen_random_uuid(); NEW.conflict_of := NULL;
        END IF;
        NEW.fid := coalesce(NEW.fid, nextval(pg_get_serial_sequence(TG_RELID::regclass::text, 'fid')));
        NEW.created_by := session_user; NEW.created_at := now();
    END IF;
    NEW.changed_by := session_user; NEW.changed_at := now();
    RETURN NEW;
END $$ SET search_path FROM CURRENT SET extra_float_digits = 1;

CREATE FUNCTION dvpspot_after_row() RETURNS trigger LANGUAGE plpgsql SECURITY DEFINER AS $$
DECLARE
    layer dvpspot_layers;
    before jsonb;
    after jsonb;
    edit jsonb;
    wkb bytea;
BEGIN
    IF TG_OP = 'DELETE' THEN
        PERFORM dvpspot_append('feature', OLD.uuid, NULL, NULL);
        RETURN NULL;
    END IF;
    SELECT * INTO layer FROM dvpspot_layers WHERE name = TG_TABLE_NAME;
    wkb := nullif(ST_AsBinary(NEW.geom, 'NDR'), ST_AsBinary(OLD.geom, 'NDR'));
    NEW.geom := NULL;
    after := jsonb_strip_nulls(to_jsonb(NEW));
    IF TG_OP = 'UPDATE' THEN
        OLD.geom := NULL;
        before := jsonb_strip_nulls(to_jsonb(OLD));
    END IF;
    SELECT jsonb_strip_nulls(jsonb_build_object(
        'fields', jsonb_agg(jsonb_build_array(e -> 1, e -> 2, after -> (e ->> 0))),
        'conflict_of', CASE WHEN NEW.conflict_of IS DISTINCT FROM OLD.conflict_of THEN coalesce(NEW.conflict_of, '') END,
        'others', CASE WHEN NEW.other_attributes IS DISTINCT FROM OLD.other_attributes
            THEN jsonb_build_array(OLD.other_attributes, NEW.other_attributes) END,
        'code', CASE TG_OP WHEN 'INSERT' THEN layer.code END))
    INTO edit FROM jsonb_array_elements(layer.columns) e WHERE after -> (e ->> 0) IS DISTINCT FROM before -> (e ->> 0);
    IF edit <> '{}' OR wkb IS NOT NULL THEN PERFORM dvpspot_append('feature', NEW.uuid, edit, wkb); END IF;
    RETURN NULL;
END $$ SET search_path FROM CURRENT SET extra_float_digits = 1;

REVOKE ALL ON FUNCTION dvpspot_append, dvpspot_before_statement, dvpspot_before_row, dvpspot_after_row FROM PUBLIC;
