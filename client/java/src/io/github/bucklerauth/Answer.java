package io.github.bucklerauth;

import java.io.IOException;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import okhttp3.Response;
import org.json.JSONArray;
import org.json.JSONException;
import org.json.JSONObject;

/** The JSON object in a response. A field that is missing, or of another type, reads as empty. */
final class Answer {
    private static final long MAX_BYTES = 1 << 20;

    private final JSONObject json;

    private Answer(JSONObject json) {
        this.json = json;
    }

    /** Reads the answer, and leaves the body to be read again. */
    static Answer read(Response response) throws IOException {
        try {
            return new Answer(new JSONObject(response.peekBody(MAX_BYTES).string()));
        } catch (JSONException | StackOverflowError e) {
            // A proxy may answer in HTML, and Android's parser has no limit on depth.
            return new Answer(new JSONObject());
        }
    }

    /** Is {@link #read} for a refusal, whose status is worth having though its body is lost. */
    static Answer peek(Response response) {
        try {
            return response.body() == null ? new Answer(new JSONObject()) : read(response);
        } catch (IOException | IllegalStateException e) { // the latter if the caller has read the body
            return new Answer(new JSONObject());
        }
    }

    String text(String name) {
        Object value = json.opt(name);
        return value instanceof String ? (String) value : "";
    }

    List<String> texts(String name) {
        List<String> texts = new ArrayList<>();
        JSONArray array = json.optJSONArray(name);
        for (int i = 0; array != null && i < array.length(); i++) {
            texts.add(array.optString(i));
        }
        return Collections.unmodifiableList(texts);
    }
}
