import io.github.bucklerauth.Accounts;
import io.github.bucklerauth.RefusalException;
import io.github.bucklerauth.SignIn;
import io.github.bucklerauth.Signer;
import io.github.bucklerauth.Token;
import io.github.bucklerauth.User;
import java.io.BufferedReader;
import java.io.IOException;
import java.io.InputStreamReader;
import java.nio.charset.StandardCharsets;
import java.security.GeneralSecurityException;
import java.security.KeyPair;
import java.security.KeyPairGenerator;
import java.security.PrivateKey;
import okhttp3.MediaType;
import okhttp3.OkHttpClient;
import okhttp3.Request;
import okhttp3.RequestBody;
import okhttp3.Response;
import okio.ByteString;
import org.json.JSONException;
import org.json.JSONObject;

/** The app of docs/mobile.md on a JVM. It takes a command from each line, with tabs between its words, and answers in one line. */
@SuppressWarnings("deprecation") // OkHttp 4 prefers another order of RequestBody.create's arguments, which 3 lacks
final class Phone {
    private static String server;

    private final OkHttpClient http = new OkHttpClient();
    private final Accounts accounts = new Accounts(http, server + "/auth");
    private Token token;
    private OkHttpClient api;

    private KeyPair keys;
    private String savedKey;

    void signUp(String email) throws IOException {
        accounts.register(email);
    }

    void activate(String link, String email, String password, String device) throws IOException, GeneralSecurityException {
        use(accounts.activate(link, email, password, device, newKeys()).getToken());
    }

    void signIn(String email, String password, String device) throws IOException, GeneralSecurityException {
        use(accounts.login(email, password, device, newKeys()).getToken());
    }

    void use(Token token) {
        this.token = token;
        api = new Signer(token).wrap(http);
        save(token.getKey());
    }

    boolean resume() throws IOException, GeneralSecurityException {
        String key = saved();
        PrivateKey privateKey = storedKey();
        if (key == null || privateKey == null) {
            return false;
        }
        use(Token.withPrivateKey(key, privateKey));
        return true;
    }

    String pay() throws IOException, GeneralSecurityException {
        RequestBody body = RequestBody.create(MediaType.parse("application/json"), "{\"cents\":500}");
        Request request = new Request.Builder().url(server + "/api/payments").post(body).build();
        try (Response response = api.newCall(request).execute()) {
            RefusalException.check(response);
            return response.body().string();
        } catch (RefusalException refusal) {
            if (refusal.getCode().matches("invalid_token|token_expired|owner_blocked")) {
                forget(); // and show the sign-in screen
            }
            throw refusal;
        }
    }

    void enrol(String jwt, String device) throws IOException, GeneralSecurityException, JSONException {
        KeyPair pair = newKeys();
        JSONObject form = new JSONObject().put("name", device)
                .put("public_key", ByteString.of(pair.getPublic().getEncoded()).base64());
        Request request = new Request.Builder().url(server + "/settings/devices").header("Authorization", "Bearer " + jwt)
                .post(RequestBody.create(MediaType.parse("application/json"), form.toString())).build();
        try (Response response = http.newCall(request).execute()) {
            RefusalException.check(response);
            use(Token.withPrivateKey(new JSONObject(response.body().string()).getString("key"), pair.getPrivate()));
        }
    }

    void signOut() throws IOException, GeneralSecurityException {
        try {
            accounts.logout(token);
        } finally {
            forget();
        }
    }

    void deleteAccount(String email, String password) throws IOException, GeneralSecurityException {
        accounts.deleteAccount(token, email, password);
        forget();
    }

    void forget() throws IOException, GeneralSecurityException {
        save(null);
        deleteKey();
    }

    private void deleteKey() {
        keys = null;
    }

    private KeyPair newKeys() throws GeneralSecurityException {
        keys = OpaqueKeys.generate();
        return keys;
    }

    private PrivateKey storedKey() {
        return keys == null ? null : keys.getPrivate();
    }

    private void save(String key) {
        savedKey = key;
    }

    private String saved() {
        return savedKey;
    }

    private Object run(String... w) throws IOException, GeneralSecurityException, JSONException {
        switch (w[0]) {
            case "pay":
                return pay().trim();
            case "resume":
                return resume();
            case "key":
                return token.getKey();
            case "me":
                User user = accounts.me(token);
                return user.getId() + " " + user.getEmail();
            case "login with": // "secret", or an algorithm of KeyPairGenerator
                KeyPair pair = w[1].equals("secret") ? null : KeyPairGenerator.getInstance(w[1]).generateKeyPair();
                SignIn in = new Accounts(api == null ? http : api, server + w[2]).login(w[3], w[4], w[1], pair);
                use(in.getToken());
                return in.getUserId() + " " + in.getScopes() + " " + token + " " + (token.getSecret() != null);
            case "register":
                signUp(w[1]);
                break;
            case "activate":
                activate(w[1], w[2], w[3], w[4]);
                break;
            case "login":
                signIn(w[1], w[2], w[3]);
                break;
            case "enrol":
                enrol(w[1], w[2]);
                break;
            case "forgot":
                accounts.forgotPassword(w[1]);
                break;
            case "reset":
                accounts.resetPassword(w[1], w[2], w[3]);
                break;
            case "change":
                accounts.changePassword(token, w[1], w[2], w[3]);
                break;
            case "logout":
                signOut();
                break;
            case "delete":
                deleteAccount(w[1], w[2]);
                break;
            case "break keys":
                OpaqueKeys.broken = Boolean.parseBoolean(w[1]);
                break;
            default:
                throw new AssertionError("no command " + w[0]);
        }
        return "ok";
    }

    public static void main(String[] args) throws IOException, GeneralSecurityException, JSONException {
        server = args[0];
        Phone phone = new Phone();
        BufferedReader in = new BufferedReader(new InputStreamReader(System.in, StandardCharsets.UTF_8));
        for (String line; (line = in.readLine()) != null; ) {
            try {
                System.out.println(phone.run(line.split("\t")));
            } catch (RefusalException refusal) {
                System.out.println(refusal.getStatus() + " " + refusal.getCode());
            } catch (IOException | IllegalArgumentException e) {
                System.out.println(e);
            }
        }
    }
}
